"""The custom properties that the plugin gives to layers and groups. Projects store them."""

STYLED = "qgstat/styled"
"""A raster in one of our styles."""

ONE_OF_SEVERAL = "qgstat/presented"
"""One of several layers that show the same output."""

GROUP = "qgstat/group"
"""A group of the layer tree that holds the layers of one run, with a key of that run."""

FRAMES = "qgstat/frames"
"""The start, the end and the usual step of a series, in seconds with spaces between them."""
