"""From a problem to the rows and basis that the solver works with."""

from dataclasses import replace

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.problem.miqp import Problem
from mpc_cert.solver.constants import NEVER_LOCKED, NO_VALUE
from mpc_cert.solver.data import Geometry, centre_of, centred, radius_of, stagger
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.precision import UNIT_ROUNDOFF
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.setup.conditioning import Curvature
from mpc_cert.solver.setup.presolve import Presolved, Test, presolve
from mpc_cert.solver.setup.rows import Rows, find_locks, hidden_equalities, pair_into_ranges
from mpc_cert.solver.setup.start import QuadraticCost, choose_start
from mpc_cert.solver.setup.subspace import Subspace, least_penalty, product, solve_equalities, whiten, without_rounding

# Rows differ in length by up to this share, which must be well above the rounding to settle ties.
TIE_SPREAD = {"double": 2.0**-10, "float": 2.0**-4}
_NEVER, _ALWAYS = 4.0, -4.0  # thresholds that a relaxed binary is never above, and always above


def stiffest_penalty(accuracy: Accuracy) -> float:
    """Beyond this, the rounding of the binaries' penalty would show in the choice between cheap plans."""
    return accuracy.share * accuracy.floor / (UNIT_ROUNDOFF[accuracy.precision] * max(len(accuracy.problem.binary), 1))


def centred_rows(problem: Problem, centre: Floats) -> tuple[Rows, Rows]:
    """The rows and the equalities."""
    rows = Rows(problem.A, centred(problem.b, problem.W, centre))
    return rows, Rows(problem.A_eq, centred(problem.b_eq, problem.W_eq, centre))


class Reduction:
    """The part of the offline work that no choice of precision, order, penalty or tolerance changes."""

    def __init__(self, problem: Problem, *, presolves: bool) -> None:
        self.problem, self.presolves = problem, presolves
        self._centre = centre = centre_of(problem, SolverOptions())
        self._locks: dict[tuple[int, ...], list[int]] = {}
        rows, equalities = centred_rows(problem, centre)
        self.gradient = centred(problem.f, problem.f_theta, centre)
        if presolves:
            rows, hidden = hidden_equalities(rows)
            equalities += hidden
        reach = np.append(1.0, np.maximum(np.abs(problem.parameters.lower), np.abs(problem.parameters.upper)))
        self.equalities = equalities
        self.subspace = solve_equalities(equalities.matrix, equalities.limit, reach)
        rows = _without_pinned_variables(rows, self.subspace, reach)
        if presolves:
            self.presolved = presolve(
                rows, equalities, problem.binary, problem.parameters, centre, problem.H, self.gradient
            )
        else:
            constant = np.asarray(~rows.matrix.any(axis=1))
            tests = [Test(-limit, None, NO_VALUE) for limit in rows.limit[constant]]
            self.presolved = Presolved(rows[~constant], tests, rows[np.zeros_like(constant)], restricted=False)
        self.least_penalty = least_penalty(self.subspace, problem.H, problem.binary)

    def default_penalty(self, accuracy: Accuracy) -> float:
        """Zero if the binaries have curvature enough as they stand; else a little more than convexity needs."""
        if not self.problem.binary:
            return 0.0
        binary = list(self.problem.binary)
        cost_of_a_binary = max(np.abs(self.problem.H[binary]).max(), np.abs(self.gradient[binary, 0]).max())
        wanted = 1e-2 * float(cost_of_a_binary or np.abs(self.problem.H).max() or 1.0)
        wanted = float(np.clip(wanted, 1e-4 * accuracy.floor, stiffest_penalty(accuracy) / 16))
        return 0.0 if self.least_penalty < -1e-4 * wanted else max(self.least_penalty, 0.0) + wanted

    def stiff_penalty(self, default: float, curvature: Curvature) -> float:
        """The penalty at which no binary far outweighs the rest of a row, so that big-M rows meet at wide angles."""
        problem, rows = self.problem, self.presolved.rows.matrix
        marks = np.isin(np.arange(problem.size), problem.binary)
        basis = self._quadratic_cost(default, np.zeros(problem.size), curvature).basis
        rest = np.linalg.norm((rows * ~marks) @ basis.T, axis=1)
        ratio = np.abs(rows * marks).max(axis=1, initial=0.0)[rest > 0] / rest[rest > 0]
        return float((ratio.max(initial=0.0) / 10) ** 2 / 2)

    def geometry(self, options: SolverOptions, penalty: float, origin: Floats, curvature: Curvature) -> Geometry:
        problem, presolved = self.problem, self.presolved
        order = options.branching_order(problem.binary)
        # Each precision centres theta on a point that it holds exactly.
        recentred = np.eye(self.gradient.shape[1])
        recentred[1:, 0] = centre_of(problem, options) - self._centre
        cost = self._quadratic_cost(penalty, origin, curvature)
        cost = replace(cost, anchor=cost.anchor @ recentred, gradient=cost.gradient @ recentred)

        rows, width, locks = presolved.rows, np.zeros(0), [NEVER_LOCKED] * len(presolved.rows)
        constant = np.eye(self.gradient.shape[1])[0]
        rows = Rows(rows.matrix, rows.limit @ recentred - np.outer(rows.matrix @ origin, constant))
        if self.presolves:
            kept, width = pair_into_ranges(rows)
            if order not in self._locks:
                self._locks[order] = find_locks(presolved.rows + presolved.implied, order)
            rows, locks = rows[kept], [self._locks[order][row] for row in kept]
            width = width[np.isfinite(width)]
            locks[: len(width)] = [NEVER_LOCKED] * len(width)
        rows = Rows(np.eye(problem.size)[list(order)], np.tile(constant, (len(order), 1))) + rows
        width = np.concatenate([np.ones(len(order)), width])

        length = np.linalg.norm(rows.matrix @ cost.basis.T, axis=1)
        pinned = self.subspace.pins(rows.matrix)
        length[pinned] = 1.0
        unit = (1 + TIE_SPREAD[options.precision] * stagger(len(rows))) / length
        rows, width = Rows(rows.matrix * unit[:, None], rows.limit * unit[:, None]), width * unit[: len(width)]
        # A cold start cannot hold a binary on one bound and then fix it on the other.
        fixed_cold = {test.variable for test in presolved.tests} if solver_for(options).warm_start else set(order)
        eligible = ~pinned
        eligible[: len(order)] &= np.array([variable not in fixed_cold for variable in order], dtype=bool)
        start = choose_start(cost, rows, width, eligible, radius_of(problem, options), binaries=len(order))
        conditions = self.subspace.conditions[self.subspace.conditions.any(axis=1)]
        tests = presolved.tests + [Test(sign * row, None, NO_VALUE) for row in conditions for sign in (1, -1)]
        tests = _grouped([replace(test, function=test.function @ recentred) for test in tests])
        return Geometry(
            origin=origin,
            basis=start.basis,
            minimiser=start.point,
            start=start.signed_rows,
            start_multiplier=start.multipliers,
            curvature=curvature.weights,
            curvature_centre=curvature.centre,
            curvature_loss=curvature.loss,
            rows=rows.matrix,
            upper=rows.limit,
            width=width,
            equalities=self.equalities.joint[self.equalities.matrix[:, list(order)].any(axis=1)],
            unit=unit,
            lock=np.array([NEVER_LOCKED] * len(order) + locks, dtype=np.uint64),
            branch_threshold=_branch_thresholds(options, len(order)),
            test=np.array([test.function for test in tests]).reshape(len(tests), len(constant)),
            test_binary=np.array([0 if t.variable is None else order.index(t.variable) for t in tests], dtype=np.int64),
            test_verdict=np.array([(test.below, test.above) for test in tests], dtype=np.int64).reshape(-1, 2),
            optimal_outside=not (presolved.restricted or start.multipliers[:, 1:].any() or curvature.weights.any()),
        )

    def _quadratic_cost(self, penalty: float, origin: Floats, curvature: Curvature) -> QuadraticCost:
        """The cost that the solver minimises, over x less the origin."""
        marks = np.isin(np.arange(self.problem.size), self.problem.binary) * penalty
        hessian = self.problem.H + np.diag(2 * marks + curvature.weights)
        basis, _ = whiten(self.subspace, hessian, self.gradient)
        gradient, anchor = self.gradient.copy(), self.subspace.particular.copy()
        gradient[:, 0] += self.problem.H @ origin - marks + curvature.weights * (origin - curvature.centre)
        anchor[:, 0] -= origin
        anchor -= self.subspace.directions @ anchor[self.subspace.free]
        return QuadraticCost(basis, anchor, gradient + hessian @ anchor, bool(curvature.weights.any()))


def _without_pinned_variables(rows: Rows, subspace: Subspace, reach: Floats) -> Rows:
    """A row that the equalities hold constant is a condition on theta alone."""
    pinned = subspace.pins(rows.matrix) & rows.matrix.any(axis=1)
    matrix, limit = rows.matrix.copy(), rows.limit.copy()
    limit[pinned] = product(
        np.hstack([limit[pinned], -matrix[pinned]]), np.vstack([np.eye(limit.shape[1]), subspace.particular])
    )
    sizes = np.abs(rows.limit[pinned]) @ reach + np.abs(matrix[pinned]) @ subspace.sizes
    limit[pinned] = without_rounding(limit[pinned], reach, sizes)
    matrix[pinned] = 0.0
    return replace(rows, matrix=matrix, limit=limit)


def _grouped(tests: list[Test]) -> list[Test]:
    """Tests of one hyperplane side by side and with the same numbers, so that rounding cannot split them."""
    groups: list[list[Test]] = []
    for test in tests:
        function = test.function / (np.abs(test.function).sum() or 1.0)
        alike = (group for group in groups if np.allclose(group[0].function, function, rtol=1e-13, atol=1e-15))
        if (group := next(alike, None)) is None:
            groups.append([replace(test, function=function)])
        else:
            group.append(replace(test, function=group[0].function))
    return [test for group in groups for test in group]


def _branch_thresholds(options: SolverOptions, count: int) -> Floats:
    first = solver_for(options).first_value if options.first is None else options.first
    if first is None:
        # A penalty leaves idle binaries at exactly one half, where rounding would pick the child.
        return 0.5 + (1 + stagger(count)) / 128
    return np.where(np.broadcast_to(first, count) == 1, _ALWAYS, _NEVER)
