"""The problem as the user wrote it, at one theta and with some binaries fixed, as a well-scaled quadratic program."""

from dataclasses import replace

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.check.quadratic import Quadratic
from mpc_cert.solver.precision import UNIT_ROUNDOFF
from mpc_cert.solver.setup.accuracy import Accuracy

_PROJECTIONS = 10


class Relaxations:
    """A node is a plan that is NaN at the binaries that are free. Its real variables are the origin of the program.

    Variables are in units of their sizes and rows in units of their spreads. An equality is two rows.
    """

    def __init__(self, accuracy: Accuracy) -> None:
        self._accuracy, self._problem = accuracy, accuracy.problem
        problem = self._problem
        self._in_double = replace(accuracy, precision="double")
        self.binary = np.isin(np.arange(problem.size), problem.binary)
        count, equalities = len(problem.A), np.arange(len(problem.A_eq))
        self._source = np.r_[np.arange(count), count + equalities, count + equalities]
        self._rows = np.vstack([problem.A, problem.A_eq, -problem.A_eq])
        self._constant = np.r_[problem.b, problem.b_eq, -problem.b_eq]
        self._slope = np.vstack([problem.W, problem.W_eq, -problem.W_eq])
        self._sizes = _sizes(accuracy, self.binary)
        spreads = np.maximum(accuracy.row_spreads[self._source], np.abs(self._rows) @ (self._sizes * ~self.binary))
        self._spreads = np.where(spreads > 0, spreads, 1.0)
        self._scaled = self._rows * self._sizes / self._spreads[:, None]
        self._weights, self._penalty, hessian = _convexified(accuracy, self.binary)
        self._hessian = hessian * np.outer(self._sizes, self._sizes)

    def nearest(self, theta: Floats, node: Floats) -> Quadratic:
        """The cost is half the squared distance from the node's real variables."""
        free, origin = ~self.binary | np.isnan(node), np.nan_to_num(node)
        limits = (self._slack(theta, origin) + self._noise(theta, origin)) / self._spreads
        sides = np.eye(free.sum())[self.binary[free]]
        return Quadratic(
            hessian=np.eye(free.sum()),
            slope=np.zeros(free.sum()),
            constant=0.0,
            rows=np.vstack([self._scaled[:, free], sides, -sides]),
            limits=np.concatenate([limits, np.ones(len(sides)), np.zeros(len(sides))]),
        )

    def cheapest(self, theta: Floats, node: Floats, answer: Floats, unit: float) -> Quadratic:
        """The cost is the objective less that of `answer`, in units of `unit`."""
        accuracy, problem = self._accuracy, self._problem
        free, origin = ~self.binary | np.isnan(node), np.nan_to_num(node)
        missed = problem.A_eq @ origin - problem.b_eq - problem.W_eq @ theta
        slope = accuracy.gradient(theta, origin) + (self._weights * missed) @ problem.A_eq - self._penalty
        return replace(
            self.nearest(theta, node),
            hessian=self._hessian[free][:, free] / unit,
            slope=(slope * self._sizes)[free] / unit,
            constant=float(accuracy.loss(theta, origin, answer) + self._weights @ missed**2 / 2) / unit,
        )

    def plan(self, node: Floats, point: Floats) -> Floats:
        free, plan = ~self.binary | np.isnan(node), np.nan_to_num(node)
        plan[free] += point * self._sizes[free]
        return plan

    def worth(self, theta: Floats, plan: Floats, multipliers: Floats) -> float:
        """What the last places of a leaf's rows are worth, in the unit of its program."""
        return float(multipliers @ (self._accuracy.row_rounding(theta, plan)[self._source] / self._spreads))

    def noise_worth(self, theta: Floats, plan: Floats, multipliers: Floats) -> float:
        """What a leaf's program gains from the room that its rows are given."""
        return float(multipliers @ (self._noise(theta, plan) / self._spreads))

    def excess_worth(self, theta: Floats, plan: Floats, multipliers: Floats) -> float:
        """What a plan gains from being past its rows."""
        return float(multipliers @ (np.maximum(-self._slack(theta, plan), 0.0) / self._spreads))

    def onto_rows(self, theta: Floats, plan: Floats) -> Floats | None:
        """A plan that nearly meets the rows, moved so that it meets them to the last places of double."""
        plan, real, held = plan.copy(), ~self.binary, np.zeros(len(self._rows), dtype=bool)
        for _ in range(_PROJECTIONS):
            excess = -self._slack(theta, plan)
            held |= excess > 0
            step = np.linalg.lstsq(self._scaled[held][:, real], (excess / self._spreads)[held], rcond=1e-12)[0]
            plan[real] -= step * self._sizes[real]
            if (
                -self._slack(theta, plan) <= self._noise(theta, plan) + self._in_double.last_places * self._spreads
            ).all():
                return plan
        return None

    def beside(self, theta: Floats, plan: Floats) -> Floats:
        """Theta with each real parameter in turn moved either way, until a row has moved by its allowed violation."""
        parameters = self._problem.parameters
        allowed = self._accuracy.allowed_violation(theta, plan)[self._source]
        rates = (np.abs(self._slope) / np.where(allowed > 0, allowed, np.inf)[:, None]).max(axis=0, initial=0.0)
        moves = (rates > 0) & (parameters.lower < parameters.upper) & ~parameters.is_finite
        steps = np.eye(len(theta))[moves] / rates[moves, None]
        return np.asarray(theta + np.vstack([steps, -steps]))

    def _slack(self, theta: Floats, plan: Floats) -> Floats:
        """The binaries go first, which takes their big M out of the rows."""
        limits = self._constant - self._rows @ (plan * self.binary)
        return np.asarray(limits + self._slope @ theta - self._rows @ (plan * ~self.binary))

    def _noise(self, theta: Floats, plan: Floats) -> Floats:
        """How far the rounding of double may have pulled a pair of opposite rows apart."""
        terms = self._in_double.row_rounding(theta, plan)[self._source]
        return np.asarray(terms + 2 * UNIT_ROUNDOFF["double"] * np.abs(self._constant))


def _sizes(accuracy: Accuracy, binary: Bools) -> Floats:
    """A variable that is still in optimal plans moves in relaxations.

    So a size is at least the step that shows in the cost, or that would outweigh all else in a row if that is less.
    """
    problem, least = accuracy.problem, accuracy.share * accuracy.floor
    slopes = np.abs(accuracy.gradient(accuracy.thetas, accuracy.plans)).max(axis=0, initial=0.0)
    by_cost = slopes / least + np.sqrt(np.abs(np.diag(problem.H)) / least)
    weights = np.abs(np.vstack([problem.A, problem.A_eq]))
    terms = np.maximum(accuracy.row_spreads, weights @ binary).clip(min=1e-150)
    by_rows = np.where(weights > 0, weights / terms[:, None], np.inf).min(axis=0, initial=np.inf)
    rates = np.maximum(by_cost, np.where(by_rows < np.inf, by_rows, 0.0))
    return np.maximum(accuracy.sizes, 1 / np.where(binary | (rates == 0), np.inf, rates))


def _convexified(accuracy: Accuracy, binary: Bools) -> tuple[Floats, Floats, Floats]:
    """Weights on the equalities' squares, a rho for each rho (d^2 - d), and the definite Hessian that they give.

    Both terms vanish at every solution. Curvature is judged at a unit diagonal, so that units do not matter.
    """
    problem, real = accuracy.problem, np.ix_(~binary, ~binary)
    lengths = np.linalg.norm(problem.A_eq * accuracy.sizes, axis=1)
    for factor in (0.0, *10.0 ** np.arange(-3, 17)):
        weights = factor * accuracy.floor / np.where(lengths > 0, lengths, 1.0) ** 2
        hessian = problem.H + problem.A_eq.T @ (weights[:, None] * problem.A_eq)
        scale = np.sqrt(np.abs(np.diag(hessian)[~binary])).clip(min=1e-150)
        block = hessian[real] / np.outer(scale, scale)
        if not len(lengths) or np.linalg.eigvalsh(block).min(initial=1.0) > 1e-13:
            break
    coupling = hessian[np.ix_(~binary, binary)] / scale[:, None]
    own, taken = hessian[np.ix_(binary, binary)], coupling.T @ np.linalg.lstsq(block, coupling, rcond=0.0)[0]
    sizes = np.abs(np.diag(own)) + np.abs(np.diag(taken)) + accuracy.floor
    least = np.linalg.eigvalsh((own - taken) / np.sqrt(np.outer(sizes, sizes))).min(initial=0.0)
    penalty = np.zeros(problem.size)
    penalty[binary] = (1e-9 - 0.51 * least) * sizes + accuracy.share * accuracy.floor
    return weights, penalty, hessian + np.diag(2 * penalty)
