"""Radios, the ring of raw frames, and recordings. Knows nothing of chirps. Not a public API."""
