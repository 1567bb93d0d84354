"""Neighbour graphs, spatial autocorrelation, ordinations and MULTISPATI."""
