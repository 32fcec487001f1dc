"""What subscribes to the stream: the terminal's table, the live page and the metrics.

Imports only `stream` and `config`, so it sees no more than a user's program could.
Start at `terminal.py`.
"""
