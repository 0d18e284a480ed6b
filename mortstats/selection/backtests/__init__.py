"""How each model forecast one population in the past."""
