"""Neutron-deuteron scattering from the Alt-Grassberger-Sandhas equations."""

__version__ = "1.0.0"
