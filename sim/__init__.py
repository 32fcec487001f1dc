"""Simulated hardware. It sees only the transmit buffer, as the air would. Not a public API."""
