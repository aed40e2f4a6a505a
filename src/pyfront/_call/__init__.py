"""What every call into the core shares: arrays, labels, threads, warnings and Dask."""
