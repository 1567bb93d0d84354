"""Point observations in, raster maps out."""
