"""A simulated Pluto behind iiod's network protocol, for any libiio 0.x client."""
