"""The outlook: both sexes at all ages, from a recent trend to one shared with a group."""
