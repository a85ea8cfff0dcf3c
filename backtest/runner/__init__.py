"""Plans a study's run, and sends its blocks of paths to threads or a Dask cluster."""
