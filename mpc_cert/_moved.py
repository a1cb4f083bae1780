"""Keep the import paths of released modules working, now that their contents live elsewhere."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each released module, and the modules that hold its names today.
MOVED = {
    "certify.climbing": ["certify.witness.climbing"],
    "certify.costs": ["solver.steps", "solver.measures"],
    "certify.host_solver": ["solver.host"],
    "certify.preparation": ["solver.interface"],
    "certify.tuning": ["solver.interface"],
    "hil.judge": ["hil.board_checker"],
    "problem.archive": ["solver.archive"],
    "problem.document": ["problem.io.document"],
    "problem.files": ["problem.io.files"],
    "problem.options": ["solver.options"],
    "problem.solver_data": ["solver.data", "solver.precision"],
    "problem.status": ["solver.status"],
    "problem.theta_table": ["problem.io.theta_table"],
    "problem.theta_text": ["problem.io.theta_text"],
}
RENAMED = {"Judge": "BoardChecker", "Prices": "StepCosts", "breed": "evolve", "price_table": "cost_table"}


class _Importer:
    """The last resort of the import system, so it costs other imports nothing."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == __package__ and module in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """The usual empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__.partition(".")[2]]:
            names = {new: value for new, value in vars(import_module(f"{__package__}.{home}")).items() if new[0] != "_"}
            vars(module).update(names | {old: names[new] for old, new in RENAMED.items() if new in names})


def install() -> None:
    sys.meta_path.append(_Importer())
