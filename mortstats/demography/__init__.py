"""Life tables, their closure at old ages, and smoothing."""
