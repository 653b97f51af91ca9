"""The emulator: scattering and bound states at any constants of the three-nucleon force."""
