"""The three-nucleon problem: channels, meshes, kernel and solvers."""
