"""Passes events, occupancy and health to an MQTT broker, with Home Assistant's discovery.

Start at `bridge.py`. Only `session.py` imports paho-mqtt, which is an extra.
"""
