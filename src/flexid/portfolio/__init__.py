"""Many meters to a model each, on local cores or on a Dask cluster."""
