"""Stochastic mortality models: read data, test, fit, select and price."""

__version__ = "0.1.0"
