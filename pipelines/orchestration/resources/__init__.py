"""What assets are given: the home, MLflow and Dask."""
