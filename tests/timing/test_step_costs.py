"""Toy programs whose every path can be run, so that the true worst case is known."""

import itertools

import numpy as np
import pytest

from mpc_cert.codegen import Generated
from mpc_cert.solver.steps import Step
from mpc_cert.timing.emulator import Emulator
from mpc_cert.timing.image import load_image
from mpc_cert.timing.markers import compile_marked, marked_source, preprocessed
from mpc_cert.timing.paths import Paths, Weights
from mpc_cert.timing.reading import Ranges, read_skeleton
from mpc_cert.timing.step_costs import CostAnalysis
from mpc_cert.timing.thumb import Unbounded

SIZES = 5
PROGRAM = """#include "toy.h"
static const uint32_t start[] = {0u, 1u, 7u, 9u};
static float sum(const float *x, int32_t count)
{
    float total = 0.0f;
    for (int32_t i = 0; i < count; i++) { total += x[i]; }
    return total;
}
void toy_solve(toy_workspace *work)
{
    /* step: CALL, 0 */
    BODY
}
"""


class Toy:
    def __init__(self, body, toolchain, folder):
        header = "#include <stdint.h>\ntypedef struct { float x[16]; uint16_t size; uint16_t other; } toy_workspace;\n"
        (folder / "toy.h").write_text(header)
        (folder / "toy.c").write_text(PROGRAM.replace("BODY", body))
        text = marked_source(Generated(folder, "toy"))
        elf = toolchain.link([compile_marked(text, toolchain, folder)], folder / "toy.elf", entry="toy_solve")
        self.emulator = Emulator(load_image(elf), toolchain.target)
        self.work = self.emulator.allocate(100)
        ranges = Ranges({"size": range(SIZES)}, {"row": range(3)}, {})
        solve = read_skeleton(preprocessed(text, toolchain, folder), ranges)["toy_solve"]
        paths = Paths(self.emulator.image, "toy_solve")
        segments = paths.segments([Weights(dict.fromkeys(paths.instructions, 1))])
        step_costs = CostAnalysis(segments, {Step.CALL: 1, Step.ITERATION: 1, Step.MOVE: SIZES}, 1).step_costs(solve)
        self.step_costs = {step: table[:, 0] for step, table in step_costs.items()}

    def run(self, x=(), size=0, other=0):
        values = np.pad(np.float32(x), (0, 16 - len(x)))
        self.emulator.write(self.work, values.tobytes() + np.uint16([size, other]).tobytes())
        return self.emulator.call("toy_solve", self.work).instructions


@pytest.fixture
def toy(toolchain, tmp_path):
    return lambda body: Toy(body, toolchain, tmp_path)


def test_branch_that_no_sample_would_take_is_paid_for(toy):
    program = toy("if (work->x[0] == 0.123456f) { work->x[1] = sum(work->x, 16); }")
    assert program.run([0.5]) < program.run([0.123456]) == program.step_costs[Step.CALL][0]


def test_price_at_each_size_is_the_worst_of_all_outcomes(toy):
    program = toy("""{
        /* step: MOVE, work->size */
        for (int32_t i = 0; i < work->size; i++) {
            if (work->x[i] > 0.0f) { work->x[15] += sum(work->x, i + 6); }
        }
    }""")
    for size in range(SIZES):
        worst = max(program.run(signs, size) for signs in itertools.product((-1, 1), repeat=size))
        assert worst <= program.step_costs[Step.CALL][0] + program.step_costs[Step.MOVE][size] <= worst + 3


def test_unknown_row_costs_as_much_as_the_longest(toy):
    program = toy("""
        const int32_t row = work->other;
        const float *end = &work->x[start[row + 1]];
        for (const float *at = &work->x[start[row]]; at != end; at++) { work->x[15] += *at; }""")
    assert max(program.run(other=row) for row in range(3)) == program.step_costs[Step.CALL][0]


def test_calls_in_an_unspecified_order_are_both_paid_for(toy):
    program = toy("work->x[0] = sum(work->x, 15) - sum(&work->x[1], work->size);")
    taken = program.run(size=SIZES - 1)
    assert taken <= program.step_costs[Step.CALL][0] <= 1.25 * taken


def test_trips_of_an_open_loop_are_paid_by_their_steps(toy):
    program = toy("""
        while (work->x[0] > 0.0f) {
            work->x[15] = sum(&work->x[1], 14);
            {
                /* step: ITERATION, 0 */
                work->x[0] -= 1.0f;
            }
        }""")
    for trips in (0, 1, 2, 100):
        charged, taken = (
            program.step_costs[Step.CALL][0] + trips * program.step_costs[Step.ITERATION][0],
            program.run([trips]),
        )
        assert taken <= charged <= 1.2 * taken + 15


def test_way_into_an_open_loop_is_paid_once(toy):
    program = toy("""
        work->x[15] = work->x[1] * work->x[2] + work->x[3] * work->x[4] + work->x[5] * work->x[6] + work->x[7];
        do {
            {
                /* step: ITERATION, 0 */
                work->x[0] -= 1.0f;
            }
        } while (work->x[0] > 0.0f);""")
    for trips in (1, 2, 100):
        charged = program.step_costs[Step.CALL][0] + trips * program.step_costs[Step.ITERATION][0]
        assert 0 <= charged - program.run([trips]) <= 5


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("work->x[0] = sum(work->x, work->other);", "length depends on theta"),
        ("while (work->x[0] > 1.0f) { work->x[0] *= 0.5f; }", "length depends on theta"),
        (
            "while (work->x[0] > 1.0f) { work->x[0] *= 0.5f; if (work->x[1] > 0.0f) { /* step: ITERATION, 0 */ } }",
            "without taking a step",
        ),
        ("for (int32_t i = 0; i < 9; i++) { if (work->x[i] > 0.0f) { break; } work->x[i] = 1.0f; }", "Break"),
        ("if (work->other > 0u) { return; } work->x[0] = 1.0f;", "return before"),
        ("uint16_t *alias = &work->size; *alias = 9u; work->x[0] = sum(work->x, work->size);", "pointer to a field"),
    ],
)
def test_code_without_a_bound_is_refused(toy, body, cause):
    with pytest.raises(Unbounded, match=cause):
        toy(body)
