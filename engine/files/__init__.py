"""Rasters through GDAL, text files, and gstat's formats."""
