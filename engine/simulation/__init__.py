"""Paths, and sequential Gaussian and indicator simulation."""
