"""Sparse Channel Estimation."""
