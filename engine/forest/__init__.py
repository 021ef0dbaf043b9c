"""Forests of extremely randomized trees."""
