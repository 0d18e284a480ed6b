"""From the arrays of many files to checked populations."""
