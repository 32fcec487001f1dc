"""From scheduled samples to targets in metres."""
