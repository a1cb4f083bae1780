from mpc_cert.check import CheckResult
from mpc_cert.codegen import Footprint
from mpc_cert.report import report_html


def page_of(certificate, **more):
    check = CheckResult(name="n", failures=[], points_by_kind={"random": 7})
    return report_html(certificate, check=check, sizes=Footprint(1234, 5678), digests={"n.c": "abc"}, **more)
