"""The custom properties that the plugin gives to layers. Projects and styles store them."""

STYLED = "qgstat/styled"
"""A raster in one of our styles."""

ONE_OF_SEVERAL = "qgstat/presented"
"""One of several layers that show the same output."""

FRAMES = "qgstat/frames"
"""The start, the end and the usual step of a series, in seconds with spaces between them."""
