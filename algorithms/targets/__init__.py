"""Runs a method onto a raster or onto features."""
