"""Where a method's results go: onto a raster, or onto features, at one time or at many.

An algorithm names one of the two as its `destination`, and its twin the other.
"""
