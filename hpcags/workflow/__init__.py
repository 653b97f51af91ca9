"""How a calculation gets done: on which ranks, in which order, and where its results wait.

collective    what every function needs that all ranks call together
jobs          what is to be solved: a projectile, an energy, a model space and a variant
solver        what is done with each J^π block of a job; the emulator brings its own
calculation   the jobs of one input, with their forces and their blocks
resources     the time, memory and disk that this will take
schedule      which group of ranks takes which blocks
coordinator   hands out the blocks in rounds, until no more J are needed
worker        one group solving its blocks; `claims` keeps two groups off the same ones
stores        finished blocks, in memory or in a checkpoint
run           all of this in order, from the settings to the solved blocks
scattering    a run that ends in a result; `output` writes its file
"""
