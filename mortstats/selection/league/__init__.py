"""Backtests of the models that forecast, and the blend they support."""
