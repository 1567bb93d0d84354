"""Reading and writing points, tables and rasters."""
