"""Three-nucleon forces."""
