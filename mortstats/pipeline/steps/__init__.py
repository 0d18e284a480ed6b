"""The steps of a run. Each is one object, listed in `registry`."""
