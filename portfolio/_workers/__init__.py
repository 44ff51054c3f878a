"""A worker in a process, on a joblib back end or on Dask, and the messages that it exchanges."""
