"""The longest paths through a binary from each marker to the next, and its deepest stack."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from mpc_cert.timing.image import Image
from mpc_cert.timing.markers import JUMP_LABEL, MARKER_LABEL
from mpc_cert.timing.thumb import Decoder, Flow, Instruction, Unbounded

ENTRY, EXIT = 0, -1  # the first site, and the marker that stands for returning to the user
_MAX_STACK, _MAX_CALLS = 1 << 16, 32

Cost = tuple[int, ...]  # one number for each measure
Segments = dict[tuple[int, int], list[tuple[int, Cost]]]
"""From a site and the marker that comes next, to the sites where that marker may be met and the most that it costs."""


@dataclass(frozen=True)
class Weights:
    """What each instruction costs, by its address, and what a branch costs on top when it is taken."""

    instructions: Mapping[int, int]
    jump: int = 0


class _Point(NamedTuple):
    """Just before an instruction, or before one of the markers at its address. `calls` holds the way back."""

    calls: tuple[tuple[int, int], ...]
    address: int
    order: int | None = None
    marker: int | None = None


class Paths:
    """The control flow of one function, with a copy of each callee for each call. A site is a marker in one copy."""

    def __init__(self, image: Image, function: str) -> None:
        self._decoder, self._code_ends = Decoder(image), image.code_ends
        self._markers: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._first_passed: dict[int, int] = {}
        for symbol, address in image.symbols.items():
            if found := MARKER_LABEL.fullmatch(symbol):
                self._markers[address].append((int(found["order"]), int(found["marker"])))
            elif found := JUMP_LABEL.fullmatch(symbol):
                self._first_passed[address] = int(found["order"])

        entry = _Point((), image.symbols[function], -1, EXIT)
        self._next: dict[_Point, list[tuple[_Point, bool]]] = {}
        depths, waiting = {entry: 0}, [entry]
        while waiting:
            point = waiting.pop()
            moves = list(self._moves(point, depths[point]))
            self._next[point] = [(after, jumped) for after, jumped, _ in moves]
            for after, _, depth in moves:
                if depth > _MAX_STACK or len(after.calls) > _MAX_CALLS:
                    raise Unbounded("the stack grows without a limit")
                if after not in depths or depth > depths[after]:
                    depths[after] = depth
                    waiting.append(after)
        self.stack = max(depths.values())
        self._sites = {point: site for site, point in enumerate(p for p in self._next if p.marker is not None)}

        within_segments = {
            point: [after for after, _ in moves if after.marker is None] for point, moves in self._next.items()
        }
        try:
            self._last_first = list(TopologicalSorter(within_segments).static_order())
        except CycleError as error:
            raise Unbounded(f"the loop at {error.args[1][0].address:#x} is not one of the source's") from None

    @property
    def instructions(self) -> Mapping[int, Instruction]:
        return self._decoder.seen

    def segments(self, measures: Sequence[Weights]) -> Segments:
        aheads = [self._longest(weights) for weights in measures]
        segments: Segments = defaultdict(list)
        for point, site in self._sites.items():
            for end in aheads[0][point]:
                assert end.marker is not None
                segments[site, end.marker].append((self._sites[end], tuple(ahead[point][end] for ahead in aheads)))
        return dict(segments)

    def _longest(self, weights: Weights) -> dict[_Point, dict[_Point, int]]:
        """From each point to each marker that may come next."""
        ahead: dict[_Point, dict[_Point, int]] = {}
        for point in self._last_first:
            own = weights.instructions[point.address] if point.marker is None else 0
            longest = ahead[point] = {}
            for after, jumped in self._next[point]:
                for end, cost in (ahead[after] if after.marker is None else {after: 0}).items():
                    longest[end] = max(longest.get(end, 0), own + jumped * weights.jump + cost)
        return ahead

    def _moves(self, point: _Point, depth: int) -> Iterator[tuple[_Point, bool, int]]:
        """Each point that may come next, whether it takes a jump, and the stack's depth there."""
        calls = point.calls
        if point.order is not None:
            yield self._arrive(calls, point.address, point.order + 1), False, depth
        if point.marker is not None:
            return
        instruction = self._decoder.at(point.address)
        depth += max(instruction.pushes, 0) if instruction.conditional else instruction.pushes
        # Code runs into data only where the compiler knows that no run arrives, as past the end of an array.
        if (instruction.flow is Flow.ON or instruction.conditional) and instruction.end not in self._code_ends:
            yield self._arrive(calls, instruction.end), False, depth
        to_nowhere = point.address in self._first_passed and instruction.target in self._code_ends
        if instruction.flow is Flow.JUMP and not to_nowhere:
            yield self._arrive(calls, instruction.target, self._first_passed.get(point.address, 0)), True, depth
        elif instruction.flow is Flow.CALL:
            yield self._arrive((*calls, (instruction.end, depth)), instruction.target), True, depth
        elif instruction.flow is Flow.RETURN and calls:
            yield self._arrive(calls[:-1], calls[-1][0]), True, calls[-1][1]
        elif instruction.flow is Flow.RETURN:
            yield _Point((), 0, None, EXIT), True, 0

    def _arrive(self, calls: tuple[tuple[int, int], ...], address: int, first: int = 0) -> _Point:
        passed = [marker for marker in self._markers.get(address, ()) if marker[0] >= first]
        return _Point(calls, address, *min(passed)) if passed else _Point(calls, address)
