"""Grids, observations, coordinate systems and distances."""
