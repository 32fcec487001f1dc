"""radard: a radar daemon for the ADALM-Pluto. Its public APIs are `client`, `testing` and `sce`.

A frame travels from `hardware` through `estimator`, `detection` and `tracking` to `stream`, and on
to the `clients`. `daemon` joins the parts, and `commands` starts it. Start at `daemon/loop.py`.
"""
