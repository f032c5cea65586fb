"""The `epipgf` command, and a guard on our three import names, which users often have too."""

import contextlib
import gc
import os
import sys
import traceback
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parent
_PACKAGES = ("theory", "sim", "experiments")

# These are here, beside the standard library alone, to be at hand when nothing else imports.
FAILED, INTERRUPTED = 4, 130
_TRACEBACK = "EPIPGF_TRACEBACK"
_LONGEST_CAUSE = 400  # characters; a compiler's error can run to pages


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


def report_failure(error: BaseException) -> int:
    """Say what went wrong where the input is not to blame, and give the status for that."""
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_CAUSE]
    if os.environ.get(_TRACEBACK, "0") in ("", "0"):
        say_last(f"epipgf: failed: {cause}\nSet {_TRACEBACK}=1 to see the traceback.")
    else:
        say_last(f"{''.join(traceback.format_exception(error))}epipgf: failed: {cause}")
    return FAILED


def say_last(message: str) -> None:
    with contextlib.suppress(OSError, ValueError):  # the status must get out even if this cannot
        print(message, file=sys.stderr)


def collect_garbage_seldom() -> None:
    """For a process of our own. At Python's usual pace it is a seventh of imports and drawing."""
    gc.set_threshold(100_000)


def main() -> None:
    """The command runs none of the user's code, so it can always take our own packages."""
    sys.meta_path.insert(0, _OursFirst)
    collect_garbage_seldom()
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed, by a caller who wants the status alone
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
    try:
        from experiments import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:  # Python would end with 1, which means that a check differs
        sys.exit(report_failure(error))
    finally:
        _drop_unwritten_output()
        gc.freeze()  # or Python's exit would search every library's objects for garbage


def _drop_unwritten_output() -> None:
    """Otherwise Python tries again as it exits, complains, and changes the status to 120."""
    for stream in (sys.__stdout__, sys.__stderr__):
        if stream is not None:
            try:
                stream.flush()
            except OSError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
