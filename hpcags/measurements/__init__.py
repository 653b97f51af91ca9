"""Measured points: reading them from tables and EXFOR entries."""
