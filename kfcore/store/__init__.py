"""HDF5 reading and writing."""
