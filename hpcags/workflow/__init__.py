"""Whole calculations, from settings to a result."""
