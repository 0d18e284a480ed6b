"""Statistical tests and correlation structures: arrays in, one result shape out."""
