"""Readers and writers: input, potential tables, measurements and results."""
