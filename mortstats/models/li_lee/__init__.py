"""Li and Lee (2005), as the Dutch and Belgian actuarial institutes apply it."""
