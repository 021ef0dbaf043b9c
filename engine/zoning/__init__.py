"""Divides a field into a few compact zones that are alike in some rasters."""
