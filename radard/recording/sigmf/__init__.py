"""Recordings in SigMF. The `sigmf` package cannot stream, nor read a file that was cut short."""
