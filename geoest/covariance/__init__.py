"""Covariance models, their text form, the empirical variogram and model fitting."""
