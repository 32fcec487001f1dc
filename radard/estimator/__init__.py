"""From the scheduled samples of one frame to its echoes, in cells.

It remembers nothing between frames, and knows neither metres, the config nor the messages.
Start at `frame.py`, which names the stages in order, and then `grid.py` for the vocabulary.
"""
