"""Each policy valued on its own terms, under expected mortality."""
