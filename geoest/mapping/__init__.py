"""A fit and a grid in, tiles out."""
