"""One HTML file that needs nothing else."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from importlib.metadata import version

import jinja2

from mpc_cert import native
from mpc_cert.certify import Certificate
from mpc_cert.check import CheckResult
from mpc_cert.codegen import Footprint
from mpc_cert.figures import shortened
from mpc_cert.problem.parameters import described
from mpc_cert.report.counts import distribution_of
from mpc_cert.report.measurements import Measurement
from mpc_cert.report.search import search_rows
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.setup.budget import budget_of


def report_html(
    certificate: Certificate,
    *,
    check: CheckResult,
    sizes: Footprint | None,
    digests: dict[str, str],
    measured: Sequence[Measurement] = (),
) -> str:
    """The report on a proved certificate and its code. `digests` has the SHA-256 of each C file, by its name.

    For an outdated certificate it leaves out what only the older solver could tell: the memory, the search and
    the guide.
    """
    from mpc_cert.report import drawing
    from mpc_cert.report.guide_drawing import guide_pictures

    distribution, witness = distribution_of(certificate, check.histogram), certificate.witnesses["iterations"]
    guided, current = solver_for(certificate.data.options).by_steps, not certificate.outdated
    page = _environment().get_template("page.html.j2")
    return page.render(
        certificate=certificate,
        problem=certificate.problem,
        options=certificate.data.options,
        witness=witness,
        budget=budget_of(certificate.data) if current else None,
        check=check,
        sizes=sizes,
        digests=digests,
        measured=measured,
        distribution=distribution,
        maps=drawing.maps(certificate),
        histogram=drawing.histogram(distribution),
        outline=drawing.outline(search_rows(certificate.data, witness.theta)) if current and not guided else None,
        guided=guided,
        guide=guide_pictures(certificate) if current and guided else None,
        version=version("mpc-cert"),
    )


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(native.TEMPLATES / "report"),
        undefined=jinja2.StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "grouped": "{:,}".format,
        "number": "{:.6g}".format,
        "kilobytes": lambda size: f"{size / 1000:,.1f}",
        "described": described,
        "short": shortened,
        "rounded": _rounded,
    }
    return environment


def _rounded(count: int) -> str:
    """A count that may be too large for a float."""
    return f"{count:,}" if count < 10**12 else f"about {Decimal(count):.1e}".replace("e+", "e")
