"""The command line: one thin file a command.

Imports anything, and nothing imports it. Start at `app.py`.
"""
