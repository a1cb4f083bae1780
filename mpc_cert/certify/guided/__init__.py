"""Prove a guide, and then the work of the solver that follows it. docs/guided.md has the method and its proof."""
