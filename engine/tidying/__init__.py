"""Turns a table as it was delivered into one point for each station, time and depth."""
