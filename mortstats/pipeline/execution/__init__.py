"""Who does a run's work, and how it travels to them."""
