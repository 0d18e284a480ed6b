"""A scheme's own deaths against those of its country."""
