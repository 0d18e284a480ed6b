"""Reading the files of a basis: standard tables, and scales of improvements."""
