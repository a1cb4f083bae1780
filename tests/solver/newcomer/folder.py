"""A solver for problems without binaries: one relaxation, and no tree."""

from mpc_cert.errors import InputError
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.interface import Node, Solver
from mpc_cert.solver.setup import preparation
from mpc_cert.solver.steps import Step


class OneRelaxation(Solver):
    def prepare(self, problem, options):
        if problem.binary:
            raise InputError("the solver 'single' takes no binaries; use 'fast'")
        return preparation.prepare(problem, options)

    def tune(self, problem, options):
        return options

    def search_tables(self, data):
        return {"n_nodes": 1}

    def capacities(self, data):
        return {}

    def kernel_tables(self, data, in_kernel):
        return self.search_tables(data)

    def search_flops(self, data):
        return {}

    def most_for_search(self, step_costs, data, *, cap, cold_start):
        return int(step_costs[Step.NODE][0] + step_costs[Step.INCUMBENT][0]) + cold_start

    def nodes_at(self, data, theta):
        runs = HostSolver(data).solve([theta])
        return [Node(0, None, None, frozenset(), int(runs.iterations[0]), "integer", float(runs.objective[0]))]


SOLVERS = {"single": OneRelaxation(presolves=False, warm_start=False, prunes_early=False, first_value=None)}
