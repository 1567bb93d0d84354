"""Reading rasters: files and xarray objects, by windows or at points."""
