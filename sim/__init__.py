"""Simulated hardware. It sees only the transmit buffer, as the air would. Not a public API.

Imports only `hardware`, so a sign error in the estimator cannot cancel itself here. Start at
`scene.py`, and then `channel.py`.
"""
