"""The steps of a run, one at a time, on your own residuals and models. None needs a workspace."""
