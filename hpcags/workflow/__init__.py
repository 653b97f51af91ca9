"""How a calculation gets done: on which ranks, in which order, and where its results wait.

collective    what every function needs that all ranks call together
calculation   what is to be solved: the forces, the energies and their J^π blocks
resources     the time, memory and disk that this will take
schedule      which group of ranks takes which blocks
coordinator   hands out the blocks in rounds, until no more J are needed
worker        one group solving its blocks; `claims` keeps two groups off one block
stores        finished blocks, in memory or in a checkpoint
output        from the checkpoint to the result file
scattering    all of this in order
"""
