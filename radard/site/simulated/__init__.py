"""A simulated site, run by real daemons. Start at `scenes.py`, and then `supervisor.py`."""
