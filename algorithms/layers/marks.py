"""The custom properties that the plugin gives to layers. Projects and styles store them."""

STYLED = "qgstat/styled"
"""A raster in one of our styles."""

ONE_OF_SEVERAL = "qgstat/presented"
"""One of several layers that show the same output."""

FRAMES = "qgstat/frames"
"""Of a series: its start, its end and its usual step, in seconds with spaces between them."""
