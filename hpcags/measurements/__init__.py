"""Measured points, from a user's files to χ².

reader          the way in: files and folders become a `Reading`
table/, exfor/  the two formats
conversions     to the program's energies, angles and cross sections; breakup_sets for breakup
errors          the one rule that makes a bar and a normalisation error of all stated errors
points          the kinds of set
selection       a user's choice and corrections; miscoded.toml is one such file
repeats         each measurement counts once
messages        what has to be said about many sets, by kind
chi_squared     χ² with normalisations
"""
