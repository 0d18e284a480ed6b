"""Graduation: a law of mortality by age, fitted to the deaths of one year."""
