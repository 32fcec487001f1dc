"""The running radar: builds the parts, loops over frames, and looks after its own health.

Imports anything but `clients`, `bench` and `commands`. Start at `loop.py`, and then `assembly.py`.
"""
