"""The ways to value an instrument. Each engine says what it supports."""
