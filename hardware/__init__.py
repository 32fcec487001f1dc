"""Radios, and the ring of raw frames. Knows nothing of chirps. Not a public API.

Imports neither `radard` nor `sim`. Start at `radio.py`, and then `capture.py`.
"""
