"""The `epipgf` command, and a guard on our three import names, which users often have too."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parent
_PACKAGES = ("theory", "sim", "experiments")


def require(package: str, needed_by: str) -> None:
    """Raise ImportError, with the way round it, if something else hides one of our packages."""
    loaded = sys.modules.get(package)
    spec = getattr(loaded, "__spec__", None) if loaded else find_spec(package)
    place = spec and (spec.origin or next(iter(spec.submodule_search_locations or []), None))
    if place and Path(place).resolve() != _HOME / package / "__init__.py":
        raise ImportError(
            f"{needed_by} needs epipgf's {package!r}, but {place} has that name and comes first. "
            "Rename it, or start Python with -P from a script that does not import it. "
            "The epipgf command is not affected."
        )


class _OursFirst:
    @staticmethod
    def find_spec(name: str, *_: object, **__: object) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_HOME)]) if name in _PACKAGES else None


def main() -> None:
    """The command runs none of the user's code, so it can always take our own packages."""
    sys.meta_path.insert(0, _OursFirst)
    from experiments import cli

    cli.main()
