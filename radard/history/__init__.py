"""The history: events, visits and the times observed, in one SQLite file.

`schema.py` is the format. `reader.py` reads it. The daemon's messages reach the file through
`writer.py`, which has the thread, `journal.py`, which makes the rows, and `store.py`.
"""
