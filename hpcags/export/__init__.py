"""Files for other programs.

events.py  breakup events as CSV, HDF5 or HepMC3
endf/      an evaluated file for n + ²H
extras.py  the optional libraries that write HepMC3 and ENDF
"""
