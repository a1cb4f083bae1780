"""The bound on the integer solver's work. docs/integer.md has the proof."""
