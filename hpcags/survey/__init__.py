"""A force against many measurements: what to solve, the theory at each point, and χ².

grid            the energies that are solved, and the weights that interpolate between them
store           the folder that keeps them, so that none is solved twice
plan            what one input has to solve for some data
interpolation   S matrices and integrated cross sections at any energy
theory          the value at each measured point, from a result or from the grid
breakup         the same for coincidences and spectra; `coincidences` places points on the S-curve
comparison      χ² of each set and of all, and which sets count
report          the same as text, tables and JSON
"""
