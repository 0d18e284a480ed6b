"""Cohort diffusions: dμ = a·μ dt + σ·μ^β dW for β = 0, ½ and 1, plain and filtered."""
