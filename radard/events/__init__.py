"""From tracks to zone events. Start at `zones.py`."""
