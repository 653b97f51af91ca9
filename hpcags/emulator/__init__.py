"""The emulator: scattering and bound states at any constants of the three-nucleon force.

It is a reduced basis method, also known as eigenvector continuation.

ranges          the constants that vary
projection      the greedy choice of a basis for one J^π block, which gives a `reduced_block`
snapshots       the same from whole solutions, for many constants; `plan` chooses between them
training        all blocks on all ranks, by `block_training` and `nucleus_training`
energy_model    from reduced blocks to observables; `nucleus_model` likewise for bound states
emulator        what a user calls; `emulated` is what it returns, and `file` stores it
"""
