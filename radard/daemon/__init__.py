"""The running radar: builds the parts, loops over frames, and looks after its own health.

Imports anything but `clients`, `bench` and `commands`. Start at `step.py`, which is one frame.
`loop.py` repeats it in real time and `virtual.py` on a virtual clock.
`assembly.py` builds the parts.
"""
