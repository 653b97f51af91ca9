"""Nucleon-nucleon forces in partial waves, behind the interface of `base`."""
