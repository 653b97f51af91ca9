"""Text and columns as people save them, and the tables of potentials and phase shifts."""
