"""Fitting the constants of a three-nucleon force to data, on an emulator."""
