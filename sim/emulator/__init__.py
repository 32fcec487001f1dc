"""A Pluto on loopback, for any libiio client.

Imports the rest of `sim`, and `hardware`. Start at `server.py`.
"""
