"""From samples to detections in metres, with what is learnt across frames.

Imports `estimator`, `config` and `stream`. Start at `pipeline.py`, which measures one frame, and
then `detector.py`, which adds the slow channel. `plan.py` plans both from a config.
"""
