"""Interest rates, and the files they come in."""
