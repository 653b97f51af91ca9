"""Fitting the constants of a three-nucleon force to data, on an emulator.

targets       what is to be met: binding energies, the doublet length, data sets and priors
predictions   the theory at the measured points
objective     χ² as a function of the constants, and its `minimum`
fit           the covariance, and what the data leave open
search        a fit that trains its emulator, over ranges or along its path
calibration   the result; `report` puts it into words, and `figures` prepares its figures
"""
