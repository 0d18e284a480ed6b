"""Numerical methods that know nothing of mortality."""
