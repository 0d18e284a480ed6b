"""A run from request to report, apart from whoever executes it."""
