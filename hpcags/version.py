"""The version of hpcags."""

__version__ = "1.2.0"
