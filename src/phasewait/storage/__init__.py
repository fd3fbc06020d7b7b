"""Results in HDF5 and CSV files."""
