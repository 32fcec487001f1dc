"""Finds `phase_offset_deg` from one person who walks straight away from the antennas.

`sources.py` runs the radar, `walk.py` picks the walk out of its detections, and `fit.py` finds the
offset. Start at `sources.py`.
"""
