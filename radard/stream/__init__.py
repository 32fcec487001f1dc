"""The wire: the messages, and the ZeroMQ sockets that carry them.

Imports only `config`. Start at `messages.py`.
"""
