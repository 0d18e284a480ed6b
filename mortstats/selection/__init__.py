"""Choosing a forecast: backtests, then checks and weights, then the blend that they give."""
