"""From several rigs' ranges and Dopplers to positions. It has no clock and no sockets.

Imports `stream` for its results. Start at `locator.py`. A *state* is a position and a velocity:
six numbers, each three being east, north and up. A *reading* is one rig's track at one moment.
"""
