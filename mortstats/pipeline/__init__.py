"""The steps of a run as plain functions, with their settings, cache and manifest."""
