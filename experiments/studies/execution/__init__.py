"""How runs are carried out: day by day, feeder by feeder, and in several processes or on Dask."""
