"""The estimator in metres: plans it from a config, and turns its echoes into targets.

Imports `estimator`, `config` and `stream`. Start at `pipeline.py`, and then `plan.py`.
"""
