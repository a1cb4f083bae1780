"""Small guided solvers that the tests of generated code share. All have two parameters, and so one kernel."""

from functools import cache
from pathlib import Path

import casadi as ca

from mpc_cert import Model, all_of, load_source
from mpc_cert.certify import prepare, prove
from mpc_cert.solver.options import SolverOptions

EXAMPLES = Path(__file__).parents[2] / "examples" / "hybrid_mld"
LOSS, SUBOPTIMALITY, FALLBACK = 0.01, 0.02, [-0.25, 1]


def cart():
    """Its brake acts only on a forward run. With the brake off the direction changes nothing, so a mode has cases."""
    model = Model("cart", horizon=3)
    position, speed = model.state("position", -2, 2), model.state("speed", -2, 2)
    push = model.input("push", -0.5, 0.5, fallback=FALLBACK[0])
    brake = model.input("brake", binary=True, fallback=FALLBACK[1])
    model.next(position, position + 0.5 * speed)
    model.next(speed, speed + push - ca.if_else(all_of(brake, speed >= 0), 0.6 * speed, 0))
    model.assume(position + speed <= 3.5)
    model.minimize(position**2 + 0.5 * speed**2 + 0.1 * push**2 + 0.05 * brake)
    model.terminal_cost(position**2 + speed**2)
    return model


@cache
def guided(name="cart", precision="float"):
    """A certificate for the cart, or for an example at its own horizon. `two_tanks` refines its plans in float."""
    problem = cart().compile() if name == "cart" else load_source(EXAMPLES / f"{name}.py")
    options = SolverOptions(solver="guided", precision=precision, loss=LOSS, suboptimality=SUBOPTIMALITY)
    return prove(prepare(problem, options), workers=1)
