"""The input of a calculation: its keys, their checks, and the forces that they name."""
