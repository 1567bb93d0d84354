"""A fitted predictor's means over polygons and cells."""
