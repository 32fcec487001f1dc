"""`radard selftest`: tells a fault of the radio, its link or its antennas from one of ours.

Start at `sequence.py`. `loopback.py` judges the digital path, and `air.py` the rest.
"""
