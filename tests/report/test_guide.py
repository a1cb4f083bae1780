"""The report on a guided certificate."""

import html
import json
import re
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import mpc_cert
from mpc_cert.errors import InputError
from mpc_cert.report.leaves import figures_of
from mpc_cert.report.listing import listing_at
from mpc_cert.report.spelling import spelling_of
from mpc_cert.solver.data import arrays_of
from mpc_cert.solver.guided.guide import Guide
from mpc_cert.solver.guided.parts import parts_of
from mpc_cert.solver.guided.solver import leaves_at, list_at
from mpc_cert.solver.host import HostSolver
from tests.report.support import page_of

NAME = "<img src=x>"
FREE, TOUCHING = (f"{NAME} - 0.5 speed {sign} 0.25" for sign in "≤≥")
# Clicks on the map, and leaves the list that it got and the outlines of each colour in the page.
VISITOR = """<script>
const frame = document.querySelector("#leaves .frame"), box = frame.getBoundingClientRect();
frame.dispatchEvent(new MouseEvent("click", { clientX: Math.round(box.left + 0.7 * box.width), clientY: Math.round(box.top + 0.2 * box.height) }));
const place = [(Math.round(box.left + 0.7 * box.width) - box.left) / box.width, (Math.round(box.top + 0.2 * box.height) - box.top) / box.height];
const all = (selector, read) => Array.from(document.querySelectorAll(selector), read);
const seen = [place, all("#chosen p b, .words li", (item) => item.textContent), all(".leaves path", (path) => path.getAttribute("d"))];
document.body.append(Object.assign(document.createElement("pre"), { textContent: JSON.stringify(seen) }));
</script>"""  # noqa: E501


def moved(position, speed, force, positive_part):
    return position + 0.2 * speed, speed + 0.2 * (force - 4 * positive_part(position - 0.5 * speed - 0.25))


@pytest.fixture(scope="module")
def guided():
    model = mpc_cert.Model("wall", horizon=2)
    position, speed, force = model.state(NAME, -1, 1), model.state("speed", -1, 1), model.input("force", -2, 2)
    for state, value in zip((position, speed), moved(position, speed, force, lambda x: ca.fmax(0, x)), strict=True):
        model.next(state, value)
    model.minimize(position**2 + speed**2 + 0.1 * force**2)
    return mpc_cert.certify_problem(model, solver="guided", loss=0.02, suboptimality=0.003, workers=1)


def with_many_leaves(certificate, depth):
    """A whole tree of slanted planes that halve the set along each axis in turn, with lists at random."""
    rng, centres, planes = np.random.default_rng(0), [np.zeros(2)], []
    for node in range(2**depth - 1):
        level = (node + 1).bit_length() - 1
        axis = np.eye(2)[level % 2]
        normal = axis + 0.1 * rng.uniform(-1, 1, 2)
        planes.append([-normal @ centres[node], *normal])
        centres += [centres[node] + side * axis / 2 ** (1 + level // 2) for side in (-1, 1)]
    children = np.arange(1, len(centres)).reshape(-1, 2)
    children = np.where(children < len(planes), children, len(planes) - 1 - children)
    kept = np.unique(parts_of(certificate.data).guide.lists)
    lists = [rng.permutation(kept)[: rng.integers(1, len(kept) + 1)] for _ in range(2**depth)]
    guide = Guide(np.array(planes), children, np.cumsum([0, *map(len, lists)]), np.concatenate(lists), np.zeros(1))
    return replace(certificate, data=replace(certificate.data, own={**certificate.data.own, **arrays_of(guide)}))


def test_the_page_gives_the_promise_and_says_nothing_of_branching(guided):
    page = page_of(guided)
    text = re.sub(r"(?s)<(script|style).*?</\1>", "", page)
    assert page.index("(1 + 0.02) \N{MULTIPLICATION SIGN} the optimum + 0.003") < page.index("<h2>")
    assert not re.search("branch|relaxation|fixes one more|Shoja", text)
    assert html.escape(TOUCHING) in text
    assert "<img" not in page
    assert figures_of(guided.data).sequences == 2**2


def test_the_best_row_has_the_modes_and_the_cost_that_the_plan_really_has(guided):
    data, spelling = guided.data, spelling_of(guided.data)
    thetas = np.random.default_rng(0).uniform(-0.7, 0.7, (25, 2))
    runs, met = HostSolver(data).solve(thetas), set()
    forces = runs.x[:, [data.problem.variable_names.index(f"force[{step}]") for step in range(2)]]
    for theta, plan, iterations in zip(thetas, forces, runs.iterations, strict=True):
        (position, speed), modes, cost = theta, [], 0
        for force in plan:
            modes.append(TOUCHING if position - 0.5 * speed > 0.25 else FREE)
            cost += position**2 + speed**2 + 0.1 * force**2
            position, speed = moved(position, speed, force, lambda x: max(0, x))
        listing = listing_at(data, theta, spelling)
        (best,) = (row for row in listing.rows if row.outcome == "best")
        assert [listing.key[letter] for letter in best.modes] == modes
        assert best.cost == pytest.approx(cost)
        assert sum(row.iterations for row in listing.rows) == iterations
        met.add(best.modes)
    assert len(met) >= 3


def test_the_plot_of_the_search_is_the_list(guided):
    (ax,) = mpc_cert.plot_tree(guided).axes
    assert sum(bar.get_width() for bar in ax.patches) == guided.witnesses["iterations"].count
    with pytest.raises(InputError, match="theta needs a finite value"):
        mpc_cert.plot_tree(guided, theta=[0, np.nan])


def test_a_browser_draws_thousands_of_leaves_and_lists_the_one_that_is_clicked(guided, browse):
    certificate = with_many_leaves(guided, 12)
    data, page = certificate.data, page_of(certificate)
    assert len(page.encode()) < 400_000
    dom = browse(page.replace("</body>", VISITOR + "</body>"))
    place, (title, *words), outlines = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))

    def thetas_at(places):
        return (2 * np.array(places) - 1) * [1, -1]

    assert title.startswith(f"Leaf {leaves_at(data, thetas_at([place]))[0]} lists")
    assert words == [spelling_of(data).words[sequence] for sequence in list_at(data, thetas_at(place))]
    cells = []
    for length, outline in enumerate(outlines):
        for polygon in re.findall("M(.*?)Z", outline):
            corners = np.array([corner.split() for corner in polygon.split("L")], dtype=float)
            x, y = (corners - corners[0]).T
            cells.append((length, abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2, corners.mean(axis=0)))
    lengths, areas, middles = map(np.array, zip(*cells, strict=True))
    assert areas.sum() == pytest.approx(1, abs=1e-3)
    wide = areas > 1e-5  # The page rounds the corners.
    assert np.array_equal(lengths[wide], parts_of(data).guide.lengths[leaves_at(data, thetas_at(middles[wide]))])
