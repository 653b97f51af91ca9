"""The version of hpcags."""

__version__ = "1.1.0"
