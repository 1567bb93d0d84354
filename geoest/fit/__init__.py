"""A fitted predictor and its parts: drift, covariates, neighbours, transforms and distributions."""
