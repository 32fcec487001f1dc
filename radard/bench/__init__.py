"""The benchmarks behind every figure in the docs.

Imports anything but `commands`. Start at `reach.py`; `rig.py` makes and scores random scenes.
"""
