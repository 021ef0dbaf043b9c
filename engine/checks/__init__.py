"""Looks over samples for the outliers and mistakes that a careful colleague would notice."""
