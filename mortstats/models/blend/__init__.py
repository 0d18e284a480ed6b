"""Mixtures of fitted models."""
