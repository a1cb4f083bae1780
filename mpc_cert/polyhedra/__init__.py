"""Linear programs with checked verdicts, and the geometry that is built on them."""
