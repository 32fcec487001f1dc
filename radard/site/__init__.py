"""The `locate` service: it hears several rigs, brings them to one clock, and publishes positions.

Imports `locating` for the maths, and the daemon's signals and systemd. Start at `service.py`.
"""
