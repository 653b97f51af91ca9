"""The two-nucleon problem: deuteron, t-matrix and phase shifts."""
