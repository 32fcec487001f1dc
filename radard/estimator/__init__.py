"""From the scheduled samples of one frame to its echoes, in cells.

It imports only `sce` and the frame types: it knows neither metres, the config nor the messages.
Start at `frame.py`, which calls the stages in order. `grid.py` defines the terms. An array is
complex64 if its type is `Complex`, and float32 if it is `Real`.
"""
