"""Running many independent fits: in this process, on local processes, or on a Dask cluster."""
