"""Layers to arrays and back: CRS, NULLs and styles."""
