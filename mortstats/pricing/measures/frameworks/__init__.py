"""The frameworks of Cairns, Blake and Dowd (2006): arbitrage-free dynamics for a given curve."""
