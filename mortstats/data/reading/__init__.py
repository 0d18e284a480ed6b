"""One reading layer for mortality tables, policy files and curves: bytes in, checked cells out."""
