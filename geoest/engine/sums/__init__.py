"""Sums of covariances over all the sites, in a time proportional to their number."""
