"""An evaluated file for n + ²H: a result, spliced into the user's base file.

base.py            the base file, and its tables as functions
grid.py            which energies a result needs, and curves through them
cross_sections.py  MF3: elastic (MT2), breakup (MT16) and their sums
elastic.py         MF4: elastic angular distributions
products.py        MF6: the neutrons and the proton of breakup, in energy and angle
covariances.py     MF33: what a calibration implies for the cross sections
checks.py          the physics of the written file
splice.py          puts these together, and describes them in MF1

A section is a dict with the names of the ENDF-6 manual, as endf-parserpy reads and writes it.
Its arrays are dicts that count from 1. Energies are in eV here, and cross sections in barns.
"""
