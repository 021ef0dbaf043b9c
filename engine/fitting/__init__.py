"""Fits variogram models, by least squares and by likelihood, and chooses among them."""
