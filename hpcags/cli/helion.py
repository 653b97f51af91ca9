"""Solve for helium-3, and for the doublet and quartet pd scattering lengths."""

from hpcags.cli.triton import add_arguments, run

__all__ = ["add_arguments", "run"]
