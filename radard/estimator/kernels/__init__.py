"""The estimator's inner loops: in NumPy, which specifies them, and in C, which is tested to match.

`residual.py` and `extended.py` work on any waveform, `periodic.py` on one that repeats, and
`scores.py` on a map. `native.py` overrides their methods with the C in `c/`.
"""
