"""How a command ends: its exit status, and a short message for whatever went wrong.

Status 1 means that a check differs. Python, Typer and Rich all use it for failures of their own,
so nothing that they raise is let through.
"""

import errno
import logging
import sys

import typer

from _epipgf import INTERRUPTED, report_failure, say_last
from experiments.refusals import is_refusal

REFUSED = 2
OUTPUT_CLOSED = 141  # what a shell reports for any program that writes to a closed pipe


def of_command(app: typer.Typer, arguments: list[str]) -> int:
    """Run a command line."""
    if logging.lastResort:  # which writes warnings to standard error, whoever else is listening
        logging.getLogger("experiments").addHandler(logging.lastResort)
    try:
        status = app(arguments or ["--help"], prog_name="epipgf", standalone_mode=False) or 0
        sys.stdout.flush()
        return status
    except (SystemExit, typer.Abort) as disguise:  # of a closed pipe, an EOFError or Ctrl-C
        return _of_error(disguise.__context__ or disguise)
    except BaseException as error:
        return _of_error(error)


def _of_error(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    if isinstance(error, BrokenPipeError):
        return OUTPUT_CLOSED
    reason = _reason_to_refuse(error)
    if reason is None:
        return report_failure(error)
    say_last(f"epipgf: error: {' '.join(reason.split())}")
    return REFUSED


def _reason_to_refuse(error: BaseException) -> str | None:
    """What the user can put right: the options, a file, or the size of the request."""
    if hasattr(error, "format_message"):  # Typer's usage errors have no public base class
        return error.format_message()
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return f"the output could not be written: {error.strerror}"
    if isinstance(error, MemoryError):
        return "the request is too large for this machine's memory"
    return str(error) if is_refusal(error) else None
