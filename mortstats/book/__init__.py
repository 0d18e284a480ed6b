"""A book of policies: reading it, its value and cash flows, its risk, and hedges."""
