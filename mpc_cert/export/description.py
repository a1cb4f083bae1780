"""An FMU's variables, and its modelDescription.xml."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from mpc_cert.certify import Certificate
from mpc_cert.problem.parameters import described
from mpc_cert.solver.status import Status

# XML cannot hold most of these, and FMI forbids the others in a name.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ufffe\uffff]")


@dataclass(frozen=True)
class Variable:
    """`reference` counts within `kind`, in the order that embedded/fmu/fmu.c gives."""

    name: str
    causality: Literal["input", "output", "local"]
    kind: Literal["Real", "Integer", "Boolean"]
    reference: int
    description: str
    start: float | None = None


def variables_of(certificate: Certificate) -> list[Variable]:
    """Theta goes in. The first move comes out, or all of x if the problem names no first move."""
    problem, parameters = certificate.problem, certificate.problem.parameters
    moves = problem.first_move.names if problem.first_move else ()
    objective = parameters.size + len(moves)
    codes = ", ".join(f"{status.value} {status.name.lower()}" for status in Status if status)
    diagnostics = [
        Variable("status", "output", "Integer", 0, codes),
        Variable("iterations", "output", "Integer", 1, "QPs solved in this step"),
        Variable("nodes", "output", "Integer", 2, "relaxations started in this step"),
        Variable("objective", "output", "Real", objective, "zero without a solution"),
        Variable("has_solution", "output", "Boolean", 0, "false if the outputs are the fallback"),
        Variable("certified", "output", "Boolean", 1, "the inputs lie in the certified set"),
    ]
    inputs = [
        Variable(name, "input", "Real", k, _span(certificate, k), start)
        for k, (name, start) in enumerate(zip(parameters.names, _start_values(certificate), strict=True))
    ]
    outputs = [Variable(name, "output", "Real", k, "first move") for k, name in enumerate(moves, parameters.size)]
    plan = [
        Variable(name, "local" if moves else "output", "Real", objective + 1 + k, f"entry {k} of the solution")
        for k, name in enumerate(problem.variable_names)
    ]
    users = _distinct([*inputs, *outputs, *plan], taken={variable.name for variable in diagnostics})
    return sorted([*users, *diagnostics], key=lambda variable: variable.causality == "local")


def model_description(
    certificate: Certificate,
    variables: Sequence[Variable],
    *,
    identifier: str,
    guid: str,
    sources: Sequence[str],
    sampling_time: float | None,
) -> bytes:
    options = certificate.data.options
    loss = f", at a cost of at most {options.cost_limit}" if options.loss or options.suboptimality else ""
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=_printable(certificate.problem.name) or identifier,
        guid=guid,
        description=f"Hybrid MPC in {options.precision}{loss}, fingerprint {certificate.fingerprint}",
        generationTool="mpc-cert",
        variableNamingConvention="flat",
    )
    abilities = {"canHandleVariableCommunicationStepSize": "true", "canGetAndSetFMUstate": "true"}
    files = SubElement(SubElement(root, "CoSimulation", abilities, modelIdentifier=identifier), "SourceFiles")
    for source in sources:
        SubElement(files, "File", name=source)
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    if sampling_time is not None:
        SubElement(root, "DefaultExperiment", stepSize=repr(float(sampling_time)))
    SubElement(root, "ModelVariables").extend(map(_scalar, variables))
    structure = SubElement(root, "ModelStructure")
    for tag in ("Outputs", "InitialUnknowns"):
        SubElement(structure, tag).extend(
            Element("Unknown", index=str(index))
            for index, variable in enumerate(variables, 1)
            if variable.causality == "output"
        )
    indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode").encode() + b"\n"


def _scalar(variable: Variable) -> Element:
    element = Element(
        "ScalarVariable",
        name=variable.name,
        valueReference=str(variable.reference),
        description=variable.description,
        causality=variable.causality,
        variability="continuous" if variable.causality == "input" else "discrete",
    )
    SubElement(element, variable.kind, {} if variable.start is None else {"start": repr(variable.start)})
    return element


def _span(certificate: Certificate, index: int) -> str:
    """As text, since an importer may stop at a `min` or `max` where the solver would carry on."""
    parameters = certificate.problem.parameters
    if index in parameters.finite:
        return described(parameters.finite[index])
    return f"certified from {parameters.lower[index]:.9g} to {parameters.upper[index]:.9g}"


def _start_values(certificate: Certificate) -> list[float]:
    """A point of the set: the middle of its box if that is one."""
    parameters = certificate.problem.parameters
    middle = parameters.middle
    inside = parameters.contains(middle[None, :])[0]
    return [float(value) for value in (middle if inside else certificate.witnesses["iterations"].theta)]


def _distinct(variables: Sequence[Variable], taken: set[str]) -> list[Variable]:
    renamed = []
    for variable in variables:
        name = _printable(variable.name) or "x"
        while name in taken:
            name = f"{name}_{variable.causality}"
        taken.add(name)
        renamed.append(replace(variable, name=name))
    return renamed


def _printable(text: str) -> str:
    return _UNPRINTABLE.sub("_", text)
