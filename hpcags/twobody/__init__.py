"""The two-nucleon problem: from a pair force to its t-matrix and its observables.

grid, tmatrix                             the quadrature, and t(E) for the three-nucleon equations
deuteron, phase_shifts, effective_range   the observables of np and nn
proton_proton, rgm                        those of pp, and of the energy-dependent RGM kernel
summary, report                           all of these, as `hpcags nn` gives them
momentum_range                            the p_max that a user's local force needs
screening, proton_pair                    the screened Coulomb force, in elastic pd and in breakup
"""
