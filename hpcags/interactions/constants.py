"""Constants that the forces and the two-body kinematics share."""

from hpcags.kinematics import MASSES

HBAR_C = 197.327053  # MeV fm
FINE_STRUCTURE = 1 / 137.035989
ELECTRON_MASS = 0.510999  # MeV
PROTON_MASS, NEUTRON_MASS = MASSES["p"], MASSES["n"]  # MeV
NP_MASS = 2 * PROTON_MASS * NEUTRON_MASS / (PROTON_MASS + NEUTRON_MASS)  # twice the reduced mass
NP_HBAR2_OVER_M = HBAR_C**2 / NP_MASS  # MeV fm²
