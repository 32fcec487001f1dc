"""From each frame's detections to tracks with ids that last.

Start at `tracker.py`. Everything that the tracker assumes about the world is in `model.py`.
"""
