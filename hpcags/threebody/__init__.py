"""The three-nucleon problem: from the forces to the S matrix of a J^π block, or to a nucleus.

pair_waves, pair_forces   the t-matrices in a basis in p, and the deuteron
hamiltonian               these with the three-nucleon and Coulomb forces
basis/                    channels, the choice of waves, meshes, and each rank's rows
terms/, kernel/, box/     each force's part of the operator: G0 P, and forces in coordinate space
operator, state           the terms joined; the whole method is at the top of `operator`
iteration, gmres          the Noyes-Kowalski equation, solved; `noyes_kowalski` gives S
block_solution            what that leaves; `higher_waves` and `impulse` add the unsolved waves
matching                  for pd, from the screened Coulomb force to the true one
block_breakup             the breakup amplitude; its map leads on
scattering                all of this in order, for one energy; `cost` says what it will take
bound_state               the triton and ³He, with `wave_function` and `expectation_values`
"""
