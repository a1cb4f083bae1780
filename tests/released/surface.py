"""List what programs may rely on. To store a release's list, run this file from the root of its checkout."""

import dataclasses
import enum
import importlib
import inspect
import json
import pkgutil
import re
import sys
import tempfile
import typing

import click

import mpc_cert
from mpc_cert.cli import group


def parameters_of(function):
    """Each as `name`, `name=default`, `*name` or `**name`. A lone `*` comes before those that are keywords only."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in listed):
            listed.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        is_plain = each.default is None or isinstance(each.default, int | float | str | tuple)
        default = "" if each.default is each.empty else f"={each.default!r}" if is_plain else "=..."
        listed.append(stars + each.name + default)
    return listed


def members_of(kind):
    """A method's parameters, an enumerator's value, or None for any other attribute."""
    if issubclass(kind, enum.Enum):
        return {name: member.value for name, member in kind.__members__.items()}
    members = {name: None for base in kind.__mro__ for name in vars(base).get("__annotations__", ())}
    for base in filter(_is_ours, reversed(kind.__mro__)):
        for name in vars(base):
            value = getattr(kind, name, None)
            members[name] = parameters_of(value) if inspect.isfunction(value) else None
    return {name: value for name, value in members.items() if not name.startswith("_") or name == "__call__"}


def describe(value):
    if not inspect.isclass(value):
        return {"parameters": parameters_of(value)} if inspect.isfunction(value) else {}
    is_plain = issubclass(value, enum.Enum | Exception)
    return {"members": members_of(value)} | ({} if is_plain else {"parameters": parameters_of(value)})


def python_names():
    """What each package exports, and the types that those take and return, by where they can be imported from."""
    folders = (f"mpc_cert.{each.name}" for each in pkgutil.iter_modules(mpc_cert.__path__) if each.ispkg)
    packages = [mpc_cert, *map(importlib.import_module, folders)]
    values = {
        f"{each.__name__}.{name}": getattr(each, name) for each in packages for name in vars(each).get("__all__", ())
    }
    errors = importlib.import_module("mpc_cert.errors")
    values |= {f"mpc_cert.errors.{name}": kind for name, kind in inspect.getmembers(errors, inspect.isclass)}
    names, waiting = {path: describe(value) for path, value in values.items()}, list(values.values())
    while waiting:
        for kind in _types_in(waiting.pop()):
            if kind not in values.values():
                values[path := f"{kind.__module__}.{kind.__name__}"] = kind
                # Programs only read these, so their constructors are free to change. The options are theirs to make.
                names[path] = describe(kind) if kind.__name__ == "SolverOptions" else {"members": members_of(kind)}
                waiting.append(kind)
    return names


def flags():
    """For each command, each flag or argument with its choices and its default."""
    context, commands = click.Context(group), {}
    for name in group.list_commands(context):
        commands[name] = {
            flag: {"choices": list(getattr(each.type, "choices", ())), "default": _plain(each.default)}
            for each in group.get_command(context, name).params
            for flag in each.opts + each.secondary_opts
        }
    return commands


def c_names():
    """The prefixed names of a generated header, and the fields of its result."""
    problem = mpc_cert.make_problem(H=[[1]], f_theta=[[1]], theta_min=[0], theta_max=[1], u0_from_x=[[1]])
    with tempfile.TemporaryDirectory() as folder:
        header = mpc_cert.generate_code(problem, folder, name="c", unproved_cap=9).generated.header.read_text()
    code = re.sub(r"(?s)/\*.*?\*/", "", header)
    return {
        "names": sorted(set(re.findall(r"\b[cC]_\w+", code))),
        "statuses": re.findall(r"C_\w+", re.search(r"\{([^{]*)\} c_status;", code)[1]),
        "result": re.findall(r"\w+ \w+(?=[\[;])", re.search(r"\{([^{]*)\} c_result;", code)[1]),
    }


def _plain(value):
    return value if isinstance(value, int | float | str) else None


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("mpc_cert") and not kind.__name__.startswith("_")


def _types_in(value):
    parts = [value]
    if inspect.isclass(value):
        public = (member for name, member in vars(value).items() if not name.startswith("_"))
        parts += [getattr(member, "fget", None) or getattr(member, "func", member) for member in public]
    hints = [
        hint
        for part in parts
        if inspect.isfunction(part) or dataclasses.is_dataclass(part)
        for name, hint in getattr(part, "__annotations__", {}).items()
        if not name.startswith("_")
    ]
    while hints:
        hint = hints.pop()
        hints += hint if isinstance(hint, list) else typing.get_args(hint)
        if _is_ours(hint):
            yield hint


if __name__ == "__main__":
    surface = {"python": python_names(), "flags": flags(), "c": c_names()}
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(entries.items()))
        + "\n}"
        for part, entries in surface.items()
    )
    sys.stdout.write("{\n" + ",\n".join(parts) + "\n}\n")
