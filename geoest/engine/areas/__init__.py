"""Means over areas, as weighted sums over their nodes."""
