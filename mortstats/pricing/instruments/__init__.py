"""Instruments hold terms only; engines value them."""
