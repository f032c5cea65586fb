"""How a command ends: its exit status, and one line for whatever went wrong."""

import sys

import typer


def of_command(app: typer.Typer, arguments: list[str]) -> int:
    """Run a command line. Bad input is one line on standard error, and status 2."""
    try:
        return app(arguments or ["--help"], prog_name="epipgf", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        message = "the request is too large for this machine's memory"
    except ZeroDivisionError:
        raise  # never the input's fault
    except (ValueError, TypeError, ArithmeticError) as error:
        message = str(error)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer's usage errors have no public base class
            raise
        message = error.format_message()
    print(f"epipgf: error: {' '.join(message.split())}", file=sys.stderr)
    return 2
