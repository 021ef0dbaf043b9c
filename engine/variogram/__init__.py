"""Variogram models, their notation, and sample variograms."""
