"""What users write: the config's tables, TOML as people save it, and key files.

Imports only `hardware`. Start at `tables.py`.
"""
