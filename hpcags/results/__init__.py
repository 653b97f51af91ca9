"""The result of a run: its types, its HDF5 file, and its export as text."""
