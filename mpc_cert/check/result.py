"""What a check found."""

from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    """Counts are iterations. A folder that has no proof fails without a point being tried."""

    name: str
    failures: list[str]
    warnings: list[str] = field(default_factory=list)
    fingerprint: str = ""
    bound: int | None = None
    points_by_kind: dict[str, int] = field(default_factory=dict)
    regions: int = 0
    regions_probed: int = 0  # at their centres, facets and vertices
    worst_regions: int = 0  # those with the overall bound; all of them are probed
    worst_sampled: int = 0  # at random points
    worst_found: int = 0  # at points of any kind
    histogram: dict[int, int] = field(default_factory=dict)  # the number of random points with each count
    share_equal: float = 0.0  # of the random points, where the count equals its region's bound
    compared: int = 0  # answers that went to the independent solver
    confirmed: int = 0
    undecided: int = 0  # neither confirmed nor beaten
    tried_on_all_lists: int | None = None  # answers held against every sequence of the guide; None without a guide
    replayed: int | None = None  # plans that were replayed through the model; None without a model
    seconds: float = 0.0

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def points(self) -> int:
        return sum(self.points_by_kind.values())

    @property
    def replay_text(self) -> str:
        if self.replayed is None:
            return "no plans replayed, since no model was given"
        return f"{self.replayed:,} plans replayed through the dynamics, logic and cost as written"

    @property
    def answers_text(self) -> str:
        outcomes = f"{self.confirmed:,} confirmed, {self.undecided:,} undecided"
        if self.tried_on_all_lists is None:
            return f"{self.compared:,} put to an independent solver: {outcomes}"
        others = f"; {self.tried_on_all_lists:,} more put to all the guide's sequences"
        return f"{self.compared:,} put to an unguided search: {outcomes}{others * bool(self.tried_on_all_lists)}"

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        histogram = {str(count): points for count, points in self.histogram.items()}
        return {"passed": self.passed, "points": self.points, **asdict(self), "histogram": histogram}

    def __str__(self) -> str:
        verdict = "check passed" if self.passed else "CHECK FAILED"
        if not self.points:
            return "\n  ".join([f"{self.name}: {verdict}", *self.failures])
        regions = f"all {self.regions:,} probed"
        if self.regions_probed < self.regions:
            others = self.regions_probed - self.worst_regions
            regions = f"the worst {self.worst_regions:,} of {self.regions:,} probed, and a sample of {others:,} others"
        lines = [
            f"{self.name}: {verdict} at {self.points:,} points in {self.seconds:.1f} s",
            f"iterations bound {self.bound}, most found {self.worst_found}, most at random {self.worst_sampled}",
            f"regions    {regions}",
            f"answers    {self.answers_text}",
            f"model      {self.replay_text}",
        ]
        return "\n  ".join([*lines, *self.warnings, *self.failures])
