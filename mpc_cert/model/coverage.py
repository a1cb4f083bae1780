"""Check that the domains of a piecewise value neither overlap nor leave a gap."""

import itertools
import math

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.model.conjunctions import settle_conjunctions
from mpc_cert.model.declarations import Declarations, Piecewise, Variable
from mpc_cert.model.encoder import Comparison, Encoder
from mpc_cert.model.forms import Form
from mpc_cert.model.modes import facets
from mpc_cert.model.program import Kind, Program
from mpc_cert.model.stage import Stage
from mpc_cert.model.unroll import add_decision
from mpc_cert.polyhedra.simplex import Outcome

# A gap or overlap thinner than this share of the variables' ranges is taken for a shared boundary.
_THINNEST = 1e-6


def check_coverage(declared: Declarations, switch: Piecewise) -> None:
    with switch.origin.blamed():
        space = _Space(declared, switch)
        domains = {mode.name: facets(space.encoder, space.stage.formula(mode.domain)) for mode in switch.modes}
    settle_conjunctions(space.encoder.program, [f.form for domain in domains.values() for f in domain])
    for (one, first), (other, second) in itertools.combinations(domains.items(), 2):
        if point := space.point_inside(first + second):
            switch.origin.refuse(f"the modes {one!r} and {other!r} overlap, for example at {point}")
    if not switch.allow_gaps and (point := _uncovered(space, [], list(domains.values()))):
        switch.origin.refuse(
            f"no mode covers {point}; add a mode, narrow the bounds, "
            "or pass allow_gaps=True to keep plans out of the gaps"
        )


class _Space:
    """The variables of the domains, free within their ranges."""

    def __init__(self, declared: Declarations, switch: Piecewise) -> None:
        self.encoder, self._origin = Encoder(Program()), switch.origin
        self._variables = {variable: self._free(variable) for variable in declared.variables.values()}
        self._shown = list(dict.fromkeys(v for m in switch.modes for v in declared.variables_in(m.domain)))
        self.stage = Stage(declared, self.encoder, {v.key: form for v, form in self._variables.items()})
        self._depth = self.encoder.program.add("depth", Kind.REAL, 0.0, 1.0)

    def _free(self, variable: Variable) -> Form:
        if variable.values:
            return add_decision(self.encoder.program, variable)
        start, end = variable.initial or (variable.lower, variable.upper)
        lower, upper = min(start, variable.lower), max(end, variable.upper)
        # Scaled to its range, so that the solver's tolerances mean the same for every variable.
        width = upper - lower if 0 < upper - lower < math.inf else 1.0
        program = self.encoder.program
        index = program.add(variable.name, Kind.REAL, lower / width, upper / width, origin=variable.origin)
        return Form.of(index, width)

    def point_inside(self, polyhedron: list[Comparison]) -> str | None:
        """A point well inside every facet, in words, or None if there is none."""
        rows = []
        for facet in polyhedron:
            form = self.encoder.sharpen(facet)[0].form
            size = math.hypot(*form.columns.values()) or 1.0
            rows.append(form * (1 / size) + Form.of(self._depth))
        if (point := self._deep_point(rows)) is None:
            return None
        values = {v.name: np.dot(self.encoder.program.expand(self._variables[v]), point) for v in self._shown}
        return ", ".join(f"{name} = {value + 0.0:.6g}" for name, value in values.items()) or "any point"

    def _deep_point(self, rows: list[Form]) -> Floats | None:
        program = self.encoder.program
        binary = np.array([column.kind is Kind.BINARY for column in program.columns])
        deepest = program.relaxation(rows).maximize_whole(program.weights(Form.of(self._depth)), binary, _THINNEST)
        if deepest.outcome is Outcome.EMPTY:
            return None
        if deepest.point is None or deepest.point[self._depth] < _THINNEST / 2:
            self._origin.refuse(
                "the LP solver could not tell whether its modes overlap or leave a gap; "
                "give the variables of its domains bounds nearer to their real ranges"
            )
        return deepest.point


def _uncovered(space: _Space, region: list[Comparison], domains: list[list[Comparison]]) -> str | None:
    """A point of `region` outside all `domains`: take the first away, and search each piece that is left."""
    point = space.point_inside(region)
    if point is None or not domains:
        return point
    first, *others = domains
    if space.point_inside(region + first) is None:
        return _uncovered(space, region, others)
    for count, facet in enumerate(first):
        if point := _uncovered(space, [*region, *first[:count], facet.negated()], others):
            return point
    return None
