"""Life tables and survival curves: laws without systematic risk."""
