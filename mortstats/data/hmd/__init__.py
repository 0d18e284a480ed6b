"""Mortality tables in the layouts of the Human Mortality Database and its relatives."""
