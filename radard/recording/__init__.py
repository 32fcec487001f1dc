"""Recordings: SigMF, our fields in it, and a recording as a radio.

Imports `detection` and what lies under it. Start at `playback.py`, and then `radard_fields.py`.
"""
