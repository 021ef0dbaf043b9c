"""The Processing provider and its algorithms. Needs qgis.core."""
