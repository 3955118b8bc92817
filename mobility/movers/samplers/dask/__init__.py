"""`sampler=dask`: one run's movers, split over a Dask cluster."""
