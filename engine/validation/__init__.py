"""Cross validation of any conditioned model, and the comparison of methods."""
