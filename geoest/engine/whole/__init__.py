"""Kriging from all the sites, where they are too many for a matrix."""
