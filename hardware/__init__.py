"""Radios, and the ring of frames. Knows nothing of chirps. Not a public API.

Imports neither `radard` nor `sim`. Start at `radio.py`, and then `capture.py`.
"""
