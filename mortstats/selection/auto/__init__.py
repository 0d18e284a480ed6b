"""What a run prices with: the outlook and its rivals, weighed on the evidence of both studies."""
