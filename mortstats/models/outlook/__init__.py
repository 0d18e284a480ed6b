"""The outlook: the model that a run prices with, of both sexes at all ages.

A constant marked "tuned on backtests" was chosen on those of 20 populations of the Human Mortality
Database, with ten set aside. The manual's page "The forecast" lists them. No source is recorded
for the other constants, which are priors and thresholds.
"""
