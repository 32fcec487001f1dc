"""The live page and the metrics: an ordinary subscriber with a small web server.

It reads the `stream` and the `history`. Start at `server.py`.
"""
