"""Checking a finished run, and packing it for someone else."""
