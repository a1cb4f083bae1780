"""Prove the worst-case work of the solver for every parameter."""

from mpc_cert.certify.certificate import Certificate, Region, Witness
from mpc_cert.certify.renewal import OutdatedCertificateWarning
from mpc_cert.certify.run import prove
from mpc_cert.certify.schedule.driver import Progress
from mpc_cert.certify.storage import load_certificate, save_certificate
from mpc_cert.solver.interface import prepare

__all__ = [
    "Certificate",
    "OutdatedCertificateWarning",
    "Progress",
    "Region",
    "Witness",
    "load_certificate",
    "prepare",
    "prove",
    "save_certificate",
]
