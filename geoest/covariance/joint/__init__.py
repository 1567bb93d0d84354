"""The covariance of several variables: its model, its fit by likelihood, and cross-variograms."""
