"""Maps computed by Dask: lazily, or on a cluster."""
