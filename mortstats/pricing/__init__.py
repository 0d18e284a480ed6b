"""Instruments, discount curves, engines and risk measures."""
