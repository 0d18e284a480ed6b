"""Models that forecast smoothed death rates."""
