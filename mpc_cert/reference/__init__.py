"""Algorithms 1 and 2 of Shoja, Arnström and Axehill (arXiv 2204.02171), written to be read and not to be fast."""

from mpc_cert.reference.certification import Region, certify
from mpc_cert.reference.search import Search, solve
from mpc_cert.solver.interface import Node

__all__ = ["Node", "Region", "Search", "certify", "solve"]
