"""Reading and checking a run's inputs, before anything is computed."""
