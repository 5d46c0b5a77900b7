"""A cohort's feature table: Dask batches, the store of finished work, and resuming."""
