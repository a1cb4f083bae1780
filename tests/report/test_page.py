"""The page as text, and in a browser."""

import html
import json
import re
from html.parser import HTMLParser

import pytest

from mpc_cert.codegen import Generated
from mpc_cert.report import measurements_in
from mpc_cert.timing.result import Memory, Timing, Worst
from tests.report.support import page_of

# Picks another pair and slice, points at the map, and leaves what it saw in the page.
VISITOR = """<script>
const pick = (id, index) => {
  const menu = document.getElementById(id);
  menu.selectedIndex = index;
  menu.dispatchEvent(new Event("change"));
};
pick("pair", 2);
pick("slice", 5);
setTimeout(() => {
  const shown = document.querySelectorAll("figure.map:not([hidden])");
  const frame = shown[0].querySelector(".frame");
  const box = frame.getBoundingClientRect();
  const place = { clientX: box.left + 0.9 * box.width, clientY: box.top + 0.25 * box.height };
  frame.dispatchEvent(new PointerEvent("pointermove", place));
  const readout = document.getElementById("readout");
  const seen = [document.title, shown.length, shown[0].querySelector("figcaption").textContent, readout.textContent];
  document.body.append(Object.assign(document.createElement("pre"), { textContent: JSON.stringify(seen) }));
}, 2000);
</script>"""


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def test_the_page_leads_with_the_verdict_and_needs_nothing_else(certificate):
    page = page_of(certificate)
    assert page.index(f"finishes within {certificate.bound()} iteration") < page.index("<h2>")
    assert certificate.fingerprint in page
    assert len(page.encode()) < 1_000_000
    tags = Tags(page).found
    addresses = [attributes[key] for _, attributes in tags for key in ("src", "href") if key in attributes]
    assert all(address.startswith("data:") for address in addresses)
    assert [tag for tag, _ in tags if tag in ("script", "img")] == ["script"] * 2 * bool(
        certificate.problem.f_theta.size
    )


def test_only_measurements_of_this_solver_are_shown(certified, tmp_path):
    certificate, generated = certified("one"), Generated(tmp_path, "n")
    board = {"board": "<b>", "unit": "cycles", "points": 9, "deadline": 1e-4, "emulated": False, "failures": ["late"]}
    board["worst"] = {"count": 16800, "seconds": 2e-4}
    (tmp_path / "n.timing.json").write_text('{"fingerprint": "trunc')
    (tmp_path / "n.hil.json").write_text(json.dumps(board | {"fingerprint": "another"}))
    assert measurements_in(generated, certificate) == []
    (tmp_path / "n.hil.json").write_text(json.dumps(board | {"fingerprint": certificate.fingerprint}))
    page = page_of(certificate, measured=measurements_in(generated, certificate))
    assert all(text in page for text in ("<b>200</b> \N{MICRO SIGN}s", "Measured on &lt;b&gt;: late", "16,800 cycles"))


@pytest.mark.parametrize(("bound", "card"), [(9876, "Bound on m7"), (None, "Measured on m7")])
def test_timing_is_called_a_bound_only_if_it_is_one(certified, tmp_path, bound, card):
    certificate, worst = certified("one"), Worst(bound, 9000, (0.0,), None)
    made = {"name": "n", "fingerprint": certificate.fingerprint, "target": "m7", "compiler": "cc", "points": 1}
    timing = Timing(
        **made,
        object_file=tmp_path / "n.o",
        object_sha256="",
        instructions=worst,
        cycles=worst,
        assumptions=(),
        memory=Memory(7000, 500, 100, True),
        unbounded=None if bound else "a branch depends on data",
        clock=1e6,
        deadline=1e-3,
        seconds=0.0,
    )
    (tmp_path / "n.timing.json").write_text(json.dumps(timing.summary()))
    page = page_of(certificate, measured=measurements_in(Generated(tmp_path, "n"), certificate))
    assert all(text in page for text in (card, f"<b>{bound or 9000:,}</b> instructions", "deadline is not proved"))


def test_a_reader_picks_a_slice_and_reads_its_bound_in_a_browser(certified, browse):
    certificate = certified("hostile")
    names = certificate.problem.parameters.names
    dom = browse(page_of(certificate).replace("</body>", VISITOR + "</body>"))
    title, figures, caption, readout = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))
    assert (title, figures, caption) == (f"{names[0]}: worst-case report", 1, f"At {names[0]} = 1")
    x, y = (float(re.search(re.escape(name) + r" = ([-\d.]+)", readout)[1]) for name in names[1:])
    assert (x, y) == pytest.approx((0.8, 0.5), abs=0.01)
    assert readout.endswith(f": bound {certificate.bound_at([1, x, y])[0]}, infeasible")
