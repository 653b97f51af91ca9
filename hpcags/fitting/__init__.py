"""Fits of forces to data."""
