"""Totals over polygons: their points, the draws that give their limits, and what to check."""
