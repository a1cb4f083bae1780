"""What was proved: a bound for every region of the parameter set, and a witness for each maximum."""

import html
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.kernel.engine import vertices_of
from mpc_cert.certify.promise import guide_size, promise_of, solver_summary
from mpc_cert.certify.slices import Slices, box_margin, is_too_wide, slices_of
from mpc_cert.certify.tree import STILL_OPEN, UNCOVERED, Flag, Kind, Tree
from mpc_cert.errors import InputError, ProofError
from mpc_cert.problem.miqp import Problem
from mpc_cert.solver.archive import fingerprint_of
from mpc_cert.solver.data import SolverData, as_seen
from mpc_cert.solver.guided.parts import caps_of, has_caps
from mpc_cert.solver.interface import branches_on_binaries, solver_for
from mpc_cert.solver.outdated import OutdatedData

_LONG_SEARCH = 2500  # nodes of the integer solver: about as long as branch and bound takes on a small problem


@dataclass(frozen=True)
class Witness:
    """A theta at which the solver really takes `count`. A count of 0 stands for none: the solver has not run yet."""

    count: int
    theta: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Region:
    """The s in [-1, 1]^d with planes @ (1, s) >= 0 and (1, s)' Q (1, s) >= 0 for each Q in `conditions`.

    `Certificate.slices.thetas(region.slice, s)` gives the parameters. `point` is an s inside the polytope; if the
    region merges several paths of the solver, it is from the worst.
    """

    slice: int
    planes: Floats
    conditions: Floats
    point: Floats
    bounds: dict[str, int]
    flags: Flag

    def vertices(self) -> tuple[Floats, Ints]:
        """The polytope's vertices, and the rows of `planes` that meet at each (negative for the box's sides)."""
        return vertices_of(self.planes)


@dataclass(frozen=True, eq=False)
class Certificate:
    """The worst-case work of one solver. `witnesses` has an entry for each column of `tree.costs`.

    `method` is `partition` if each region is one path of the solver, and `bound` if some may cover several.
    `sampled` is the most iterations that random sampling found, and `share` the part of the set that is proved.
    The guided and the integer solver's proofs cover the set all at once, so their `share` is a rough one of the work.
    `rounding` is the largest that was measured, as a share of the guard; None in exact arithmetic.
    `guard_factor` is how far that measurement widened the default guard.
    `solver_reason` says why a command chose this solver. It is no part of the proof.
    """

    data: SolverData
    tree: Tree
    witnesses: dict[str, Witness]
    method: str
    gap: float
    sampled: int
    rounding: float | None
    share: float
    seconds: float
    guard_factor: float = 1.0
    solver_reason: str | None = None

    @property
    def guard(self) -> float:
        """The rounding that the proof allows for."""
        return self.guard_factor * self.data.tolerances.guard

    @property
    def problem(self) -> Problem:
        return self.data.problem

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(self.witnesses)

    @cached_property
    def proved(self) -> bool:
        return not (self.tree.kind == Kind.OPEN).any()

    @property
    def outdated(self) -> bool:
        """The proof is about the solver of an older mpc-cert: it covers the C generated then, and no other."""
        return isinstance(self.data, OutdatedData)

    @property
    def promise(self) -> str | None:
        """What the answers are worth. An unfinished proof promises nothing."""
        unless = "unless rounding leads a sequence to its cap, " * bool(self._n_capped)
        return unless + promise_of(self.data.options) if self.proved else None

    @property
    def has_witnesses(self) -> bool:
        """False if the time ran out before the solver could run, as the guided one cannot without its guide."""
        return self.witnesses["iterations"].count > 0

    @property
    def n_regions(self) -> int:
        return len(self.tree.costs)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the problem, the options, the tolerances, and the version and source of the solver."""
        return fingerprint_of(self.data)

    @cached_property
    def slices(self) -> Slices:
        return slices_of(self.data)

    def bound(self, measure: str = "iterations") -> int:
        """The bound over the whole set."""
        if not self.proved:
            verb = "proved" if self._splits_the_set else "done"
            raise ProofError(f"only {self._done('parameter set')} is {verb}, so there is no bound")
        return int(self.tree.costs[:, self._column(measure)].max())

    def bound_at(self, thetas: ArrayLike, measure: str = "iterations") -> Ints:
        """The bound at each row of `thetas`, as the solver receives it; the largest, where regions meet or overlap."""
        points, contains = self._as_points(thetas), self.problem.parameters.contains
        inside = contains(points, tolerance=self._slack) | contains(self._received(points), tolerance=self._slack)
        if not inside.all():
            raise InputError(f"theta = {points[~inside][0].tolist()} is outside the certified set")
        regions = self.regions_at(points, measure)
        if (regions < 0).any():
            cause = "is not proved yet" if regions[regions < 0][0] == STILL_OPEN else "lies in no region"
            raise ProofError(f"theta = {points[regions < 0][0].tolist()} {cause}")
        return np.asarray(self.tree.costs[regions, self._column(measure)])

    def regions_at(self, thetas: Floats, measure: str = "iterations") -> Ints:
        """The costliest region at each theta of the set; UNCOVERED if there is none, STILL_OPEN if not proved."""
        parameters, received = self.problem.parameters, self._received(thetas)
        nearest = np.clip(received, parameters.lower, parameters.upper)
        # Just past a limit the solver still runs on theta as it is, and the regions reach that far.
        is_covered = np.abs(received - nearest) < box_margin(self.data)
        which, points = self.slices.locate(np.where(is_covered, received, self._received(nearest)))
        found = self.tree.locate(which.clip(min=0), points, self._column(measure))
        return np.where(which < 0, UNCOVERED, found)

    def region(self, index: int) -> Region:
        tree = self.tree
        which, planes, conditions = tree.splits_above(int(tree.region_nodes[index]))
        bounds = dict(zip(self.measures, tree.costs[index].tolist(), strict=True))
        planes = np.vstack([self.slices.facets[which], planes])
        return Region(which, planes, conditions, tree.points[index], bounds, Flag(int(tree.flags[index])))

    def region_thetas(self) -> Floats:
        """The parameters at each region's `point`."""
        return self.problem.parameters.nearest(self.slices.thetas(self.tree.slice_of_regions(), self.tree.points))

    def without_regions(self, regions: ArrayLike) -> "Certificate":
        """A copy with holes in it, to show that a check notices."""
        return replace(self, tree=self.tree.reopened(np.asarray(regions, dtype=np.int64), Kind.GROUP))

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.problem.notes)
        witness = self.witnesses["iterations"].count
        if not self.proved:
            easier = (
                "more --loss or --suboptimality, narrower ranges for the states or a shorter horizon"
                if self._is_guided
                else "a wider --gap, a smaller set, a shorter horizon for the binaries or --suboptimality"
            )
            if not self.data.options.relaxes:
                easier = "a wider --gap, a smaller set, blocked moves or a shorter horizon"
            easier += ", or try --solver guided" * (self._splits_the_set and self.problem.steps is not None)
            if not self.outdated and self.data.options.precision == "float" and self.data.geometry.curvature.any():
                easier += ". Linear costs are far quicker to prove with --precision double"
            warnings.append(
                f"not proved: {self._done('parameter set')} is done. Run the same command to resume, or make "
                f"it easier with {easier}"
            )
        elif not (self.tree.flags & Flag.FEASIBLE).any():
            warnings.append("the problem is infeasible on the whole parameter set")
        elif self.bound() > (1 + self.gap) * witness:
            warnings.append(f"a gap remains: the bound is {self.bound()} and the witness {witness}. {self._gap_cause}")
        if self._cuts_little:
            warnings.append(
                f"the search is long, at up to {witness:,} nodes. Where costs are mostly linear or rows decide the "
                "plan, it cuts little, and --solver guided or fast may take far less"
            )
        if self._n_capped:
            remedy = ". Double rarely needs caps" if self.data.options.precision == "float" else ""
            warnings.append(
                f"for {self._n_capped:,} of the sequences, rounding could go too many ways to follow. They stop at a "
                "cap that is proved enough only under a narrower guard. The bounds hold all the same, and if a cap "
                f"leaves the answer in doubt the status is UNVERIFIED{remedy}"
            )
        return warnings

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        worst = {
            name: {
                "bound": self.bound(name) if self.proved else None,
                "witness": seen.count if self.has_witnesses else None,
                "theta": list(seen.theta) if self.has_witnesses else None,
            }
            for name, seen in self.witnesses.items()
        }
        return {
            "name": self.problem.name,
            "proved": self.proved,
            "guarantee": "proved" if self.proved else "none",
            "method": self.method,
            "guard": self.guard,
            "regions": self.n_regions,
            "seconds": self.seconds,
            **worst,
            "share": self.share,
            "sampled": self.sampled if self.has_witnesses else None,
            "rounding": self.rounding,
            **solver_summary(self.data, self.solver_reason),
            "promise": self.promise,
            "fingerprint": self.fingerprint,
            "outdated": self.outdated,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        lines = [f"  {name:<11}{bound:<16}witness {seen}" for name, bound, seen in self._rows()]
        return "\n".join([self._headline(), *lines, *(f"  {label:<11}{text}" for label, text in self._remarks())])

    def _repr_html_(self) -> str:
        rows = [("", "bound", "witness"), *self._rows()]
        cells = ("".join(f"<td style='text-align:left'>{html.escape(cell)}</td>" for cell in row) for row in rows)
        remarks = "".join(f"<p>{label}: {html.escape(text)}</p>" for label, text in self._remarks())
        table = f"<table><tr>{'</tr><tr>'.join(cells)}</tr></table>"
        return f"<p><b>{html.escape(self._headline())}</b></p>{table}{remarks}"

    def _headline(self) -> str:
        options = self.data.options
        verdict = "proved" if self.proved else f"NOT PROVED ({self._done('set')} done)"
        whose = " of an older mpc-cert" * self.outdated
        return (
            f"{self.problem.name}: {verdict} for the {options.solver} solver{whose} in {options.precision}, "
            f"{self.n_regions:,} region{'s' * (self.n_regions != 1)} in {self.seconds:.2f} s"
        )

    def _rows(self) -> list[tuple[str, str, str]]:
        rows = []
        for name, seen in self.witnesses.items():
            place = ", ".join(f"{n}={v:.6g}" for n, v in zip(self.problem.parameters.names, seen.theta, strict=True))
            bound = f"<= {self.bound(name):,}" if self.proved else "no bound"
            witness = f"{seen.count:,} at {place}" if place else f"{seen.count:,}"
            rows.append((name, bound, witness if self.has_witnesses else "none yet"))
        return rows

    def _remarks(self) -> list[tuple[str, str]]:
        choice = self.solver_reason and f"{self.data.options.solver}, since {self.solver_reason}"
        remarks = {"solver": choice, "guide": guide_size(self.data), "promise": self.promise}
        return [(label, str(text)) for label, text in remarks.items() if text is not None]

    def _done(self, whole: str) -> str:
        return f"{self.share:.1%} of the {whole}" if self._splits_the_set else f"about {self.share:.0%} of the work"

    @property
    def _cuts_little(self) -> bool:
        return not self.data.options.relaxes and self.witnesses["iterations"].count > _LONG_SEARCH

    @property
    def _gap_cause(self) -> str:
        if self._is_guided:
            return "The bound adds up the worst case of each sequence on a list, and one theta need not meet them all"
        if self.data.options.relaxes:
            return "The regions in between are too thin to refine further; in them rounding could go either way"
        if len(self.tree.planes):
            return "Rounding could break ties either way, and refining is limited; a --gap below 0.2 allows the most"
        cause = (
            "there are too many parameters to split the set"
            if is_too_wide(self.data)
            else "a lower one took too much work; a --gap below 0.2 allows more"
        )
        return f"The bound is the size of the whole tree, since {cause}"

    @property
    def _n_capped(self) -> int:
        return int(np.count_nonzero(caps_of(self.data))) if has_caps(self.data) else 0

    @property
    def _splits_the_set(self) -> bool:
        """Whether an unfinished proof holds for a part of it."""
        return branches_on_binaries(self.data.options)

    @property
    def _is_guided(self) -> bool:
        return solver_for(self.data.options).by_steps

    @property
    def _slack(self) -> float:
        """A limit rounded to float lies a little outside the set, and the generated code accepts it."""
        return 2.0**-24 if self.data.options.precision == "float" else 1e-12

    def _received(self, thetas: Floats) -> Floats:
        with np.errstate(over="ignore"):  # What float cannot hold is outside the set.
            return as_seen(self.data, np.asarray(thetas))

    def _column(self, measure: str) -> int:
        if measure not in self.witnesses:
            raise InputError(f"this certificate bounds {', '.join(self.measures)}, and not {measure!r}")
        return self.measures.index(measure)

    def _as_points(self, thetas: ArrayLike) -> Floats:
        points, size = np.asarray(thetas, dtype=np.float64), self.problem.parameters.size
        if points.ndim == 1 and len(points) == size:
            return points[None, :]
        if points.ndim != 2 or points.shape[1] != size:
            raise InputError(f"thetas must have the shape (k, {size}), not {points.shape}")
        return points
