"""The age-period-cohort family: link(m) = a(x) + Σ bᵢ(x)·kᵢ(t) + g(t − x), on one fitter."""
