"""A user's own basis: standard tables, improvement scales and experience."""
