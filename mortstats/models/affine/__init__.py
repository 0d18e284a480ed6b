"""Affine intensities: CIR, mean reversion with jumps, and the time-dependent class of Dahl."""
