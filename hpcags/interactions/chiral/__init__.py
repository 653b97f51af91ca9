"""Chiral two-nucleon forces: N2LOopt, NNLOsat, Idaho N3LO and the semilocal SMS family."""
