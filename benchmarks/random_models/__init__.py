"""Random hybrid models in disguise, judged by enumeration.

Only `writing` and `trial` import mpc_cert: a check that shared the solver's code would share its faults.
"""
