"""What the wave function is expanded in: channels, meshes and radial functions."""
