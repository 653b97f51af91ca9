"""Everything that knows MPI. Importing it starts nothing."""
