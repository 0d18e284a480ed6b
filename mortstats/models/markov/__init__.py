"""Markov aging: phase-type laws of mortality, and the same on a random clock."""
