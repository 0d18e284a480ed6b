"""Reading, checking and storing mortality tables."""
