"""Fitting the parameters of the quark model to two-nucleon phase shifts and the deuteron."""
