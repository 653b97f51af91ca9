"""The box: a hypersphere in coordinate space, in which local forces act on the wave function.

The Jacobi coordinates are x = r1 - r2 and y = r3 - (r1 + r2)/2, the hyperradius is ρ with
ρ² = y² + 3x²/4, and the box is ρ < R. No matrix element of a force is ever stored.
"""
