"""A worker in a process or on Dask, and the messages that it exchanges."""
