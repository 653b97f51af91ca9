"""The product G0 P of the free propagator and the permutation operator."""
