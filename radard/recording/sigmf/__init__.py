"""SigMF itself. The `sigmf` package cannot stream, nor read a file that was cut short.

Imports only `hardware`. Start at `reader.py`.
"""
