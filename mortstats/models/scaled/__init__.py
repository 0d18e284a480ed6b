"""Scaled tables: a known age pattern times one random factor."""
