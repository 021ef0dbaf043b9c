"""Neighborhoods and edges."""
