"""From the scheduled samples of one frame to its echoes, in cells.

Imports only `sce` and the frame's type from `hardware`: it knows neither metres, the config nor the
messages. Start at `frame.py`, which calls the stages in order; `grid.py` has the vocabulary.
"""
