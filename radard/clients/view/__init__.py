"""The live page and the metrics: an ordinary subscriber with a small web server.

Imports only `stream`. Start at `server.py`.
"""
