"""What a solver is, and how it is set up."""
