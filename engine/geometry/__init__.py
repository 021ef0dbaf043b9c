"""Distances and shapes: spaces, grids, polygons, edges and the supports of blocks."""
