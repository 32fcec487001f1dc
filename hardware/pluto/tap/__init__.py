"""The tap: a small program on the Pluto's own ARM, which sends only the scheduled samples.

Start at `protocol.py`, then `session.py` for the host's side and `c/main.c` for the Pluto's.
Only `ssh.py` and `build.py` need the extra ``radard[tap]``, and only when they are used.
"""
