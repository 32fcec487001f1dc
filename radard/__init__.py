"""A radar daemon for the ADALM-Pluto. `radard.sce` is the only public Python API."""
