"""Quadrature, interpolation and angular-momentum algebra, free of physics."""
