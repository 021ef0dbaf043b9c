"""Reads a finished map as a surface: its contours, the zones between them, and its slopes."""
