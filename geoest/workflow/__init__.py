"""Whole jobs, from a file of points to a map."""
