"""Lines of known value, as a step around any conditioned model."""
