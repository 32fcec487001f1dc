"""The ADALM-Pluto, driven through libiio. Start at `radio.py`; the tap is in `tap/`."""
