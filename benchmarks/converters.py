"""The integer solver on the three-level inverter, beside enumeration and a plain sphere decoder.

    python -m benchmarks.converters [--points N] [--figure FILE] [HORIZON ...]

All three run in float on an emulated Cortex-M4F, from theta to the plan. A rival's plan that differs in cost from the
integer solver's stops the benchmark with an error.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from scipy.linalg import cholesky

import mpc_cert
from mpc_cert.arrays import Floats, Ints
from mpc_cert.codegen import Generated, generate
from mpc_cert.figures import ACCENT, ALARM, GREY, INK, figure_bytes, new_figure
from mpc_cert.problem import Problem
from mpc_cert.simulate import Trajectory
from mpc_cert.timing.binary import Runner, build_binary
from mpc_cert.timing.emulator import Emulator
from mpc_cert.timing.image import load_image
from mpc_cert.timing.toolchain import find_toolchain

EXAMPLE = Path(__file__).parents[1] / "examples" / "hybrid_mld" / "inverter3.py"
HEADINGS = (
    *("Horizon", "Proof, s", "`time`, s", "Bound", "Witness", "Cycles", "Flash, B", "RAM, B", "Enumeration"),
    *("Decoder, box", "Integer, steady", "Decoder, steady"),
)
_PERIOD, _START = 800, [0.0, 0.0, 0.8, 0.0]  # steps at 50 Hz; no current, and a reference of 0.8
_TIED = 1e-5  # in the cost, of which a switching is 1e-3
_TO_PHASES = np.array([[1, 0], [-0.5, np.sqrt(3) / 2], [-0.5, -np.sqrt(3) / 2]])


class Rivals:
    """converter_rivals.c on an emulated core."""

    def __init__(self, problem: Problem, folder: Path) -> None:
        # Each phase has a binary for 1 and one for -1, so the Hessian in u stands between the two.
        factor = cholesky(-problem.H[0::2, 1::2][::-1, ::-1])[::-1, ::-1]
        centre = -np.linalg.solve(factor.T, problem.f_theta[0::2])
        tables = f"#define N {len(factor)}\n#define N_THETA {centre.shape[1]}\n"
        for name, table in (("factor", factor), ("centre", centre)):
            rows = ("{" + ", ".join(f"{entry:.8e}f" for entry in row) + "}" for row in table)
            tables += f"static const float {name}[N][{table.shape[1]}] = {{{', '.join(rows)}}};\n"
        (folder / "rivals.c").write_text(tables + Path(__file__).with_name("converter_rivals.c").read_text())
        toolchain = find_toolchain("cortex-m4f")
        program = toolchain.link(
            [folder / "rivals.c"], folder / "rivals.elf", entry="decoder", flags=["-Wl,-u,enumeration"]
        )
        self._problem, self._core = problem, Emulator(load_image(program), toolchain.target)

    def instructions(self, rival: str, thetas: Floats, optima: Floats) -> Ints:
        problem, counts = self._problem, []
        for theta, optimum in zip(thetas, optima, strict=True):
            self._core.write("theta", theta.astype("<f4").tobytes())
            counts.append(self._core.call(rival).instructions)
            u = np.frombuffer(self._core.read("best", 2 * problem.size), "<i4")
            x = np.column_stack([u == 1, u == -1]).ravel()
            difference = (problem.H @ (x + optimum) / 2 + problem.f + problem.f_theta @ theta) @ (x - optimum)
            if abs(difference) > _TIED:
                raise SystemExit(f"{rival} costs {difference:.3g} more than the integer solver at {theta.tolist()}")
        return np.array(counts)


def closed_loop(generated: Generated, horizon: int, steps: int) -> Trajectory:
    return mpc_cert.simulate_loop(EXAMPLE, generated.folder, state=_START, steps=steps, horizon=horizon)


def measure(horizon: int, points: int, folder: Path) -> tuple[str, ...]:
    certificate = mpc_cert.certify_problem(EXAMPLE, horizon=horizon, solver="integer", precision="float")
    generated, problem = generate(certificate, folder), certificate.problem
    timing, rivals = mpc_cert.time_code(folder, points=points), Rivals(problem, folder)
    controller, runner = mpc_cert.load_controller(folder), Runner(build_binary(generated, find_toolchain("cortex-m4f")))
    steady = closed_loop(generated, horizon, _PERIOD + _PERIOD // 4).thetas[-_PERIOD:]
    box = problem.parameters.sample(points, np.random.default_rng(0))
    # Enumeration takes longest where every phase may go either way.
    free = np.column_stack([box[:3, :-3], np.zeros((3, 3))])

    def most(rival: str, thetas: Floats) -> int:
        return int(rivals.instructions(rival, thetas, controller.solve_many(thetas).x).max())

    worst, memory = timing.instructions, timing.memory
    if worst.bound is None or timing.cycles is None or timing.cycles.bound is None:
        raise SystemExit(f"horizon {horizon} has no bound: {timing.unbounded}")
    counts = [worst.bound, worst.witness, timing.cycles.bound, memory.flash, memory.ram + memory.stack]
    counts += [most("enumeration", free), most("decoder", box)]
    counts += [int(runner.solve(steady).instructions.max()), most("decoder", steady)]
    return (str(horizon), f"{certificate.seconds:.1f}", f"{timing.seconds:.1f}", *(f"{count:,}" for count in counts))


def draw(loop: Trajectory, horizon: int) -> bytes:
    figure, times, colours = new_figure(8, 5.5), 1e3 * loop.times, (ACCENT, ALARM, INK)
    currents, switches, nodes = figure.subplots(3, sharex=True, height_ratios=(3, 2, 1.3))
    for phase, name in enumerate("abc"):
        reference, current = (loop.states[:, columns] @ _TO_PHASES[phase] for columns in (slice(2, 4), slice(2)))
        currents.plot(times, reference, color=GREY, lw=3, label="reference" if phase == 0 else None)
        currents.plot(times, current, color=colours[phase], lw=0.8, label=f"phase {name}", zorder=3)
        switches.stairs(loop.inputs[:, phase] - 3 * phase, times, baseline=None, color=colours[phase], lw=0.6)
    nodes.stairs(loop.nodes, times, fill=True, color=GREY)
    nodes.axhline(float(loop.bound or 0), color=ALARM, linestyle="--", label=f"proved bound, {loop.bound}")
    currents.set(ylabel="current, per unit", title=f"inverter3 at horizon {horizon}, from rest")
    switches.set(ylabel="switch position", yticks=[0, -3, -6], yticklabels=list("abc"))
    nodes.set(xlabel="time, ms", ylabel="nodes", xlim=(0, times[-1]))
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    for axes in (currents, switches, nodes):
        axes.spines[["top", "right"]].set_visible(False)
    figure.align_ylabels()
    return figure_bytes(figure, "png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("horizons", nargs="*", type=int, default=[1, 2, 3, 5], metavar="HORIZON")
    parser.add_argument("--points", type=int, default=1000)
    parser.add_argument("--figure", type=Path, help="a PNG of the closed loop at the first horizon")
    arguments = parser.parse_args()
    print("|", " | ".join(HEADINGS), "|\n" + "|---:" * len(HEADINGS) + "|")
    for horizon in arguments.horizons:
        with tempfile.TemporaryDirectory() as folder:
            print("|", " | ".join(measure(horizon, arguments.points, Path(folder))), "|", flush=True)
            if arguments.figure and horizon == arguments.horizons[0]:
                loop = closed_loop(Generated(Path(folder), "inverter3"), horizon, _PERIOD)
                arguments.figure.write_bytes(draw(loop, horizon))


if __name__ == "__main__":
    main()
