"""Bringing a forecast up to date with weekly deaths."""
