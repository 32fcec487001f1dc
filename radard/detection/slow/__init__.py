"""The slow channel: what stands, creeps or crosses, found as change in the static scene.

It works in cells and in LSB², as the estimator does. Start at `channel.py`.
"""
