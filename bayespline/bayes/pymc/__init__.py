"""All that imports PyMC, which is slow to load: import from here only where a model is asked for."""
