"""Many recordings on Dask distributed: what is left to do, doing it, and the page about it."""
