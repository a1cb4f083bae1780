"""Problem files, and tables of theta."""
