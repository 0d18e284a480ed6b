"""Verdicts, backtests and the choice of a model."""
