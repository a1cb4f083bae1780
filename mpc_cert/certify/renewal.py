"""Carry an outdated certificate's problem and options over to today's solver. Nothing of its proof carries over."""

import warnings

from mpc_cert.certify.certificate import Certificate
from mpc_cert.certify.run import prove


class OutdatedCertificateWarning(UserWarning):
    """A result rests on a new proof, and not on the certificate that was given."""


def current_certificate(certificate: Certificate) -> Certificate:
    """`certificate`, or if it is outdated, a new proof with its options, method and gap, and a warning."""
    if not certificate.outdated:
        return certificate
    certificate.bound()  # An unfinished proof gives no hope that another would end.
    renewed = prove(certificate.data, method=certificate.method, gap=certificate.gap)
    warnings.warn(renewal_notice(certificate, renewed), OutdatedCertificateWarning, stacklevel=3)
    return renewed


def renewal_notice(old: Certificate, new: Certificate) -> str:
    before, after = old.data.options.penalty, new.data.options.penalty
    exception = "" if before == after else f", but for a penalty of {after} in place of {before}"
    return (
        "the certificate is for the solver of an older mpc-cert, so its problem was certified again with the stored "
        f"options{exception}. The bound was {old.bound()} iterations, and is now {new.bound()}"
    )
