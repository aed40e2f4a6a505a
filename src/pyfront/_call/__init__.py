"""What every call into the core shares: its checks, threads, progress, warnings and Dask."""
