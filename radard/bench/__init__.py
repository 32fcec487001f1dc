"""The benchmarks behind every figure in the docs.

Imports anything but `commands`. `runner.py` runs scenes through radard, `scoring.py` scores the
results, and `processes.py` starts a real daemon. Start at `detection.py`, the shortest benchmark.
"""
