"""From each frame's targets to tracks with ids that last.

Imports `config` and `stream`. Start at `tracker.py`.
"""
