"""Whether an error is a refusal of the input, or a fault of ours."""

import dis

_OURS = ("theory", "sim", "experiments")


def is_refusal(error: BaseException) -> bool:
    """Refusals have Python's ordinary types, and so do bugs. What differs is where they start.

    A refusal starts at a `raise` in our own code, with a message written for the user. The same
    type out of NumPy, or out of `int(text)`, is something that nobody foresaw.
    """
    entry = error.__traceback__
    if entry is None or not isinstance(error, ValueError | TypeError | ArithmeticError):
        return False
    while entry.tb_next is not None:
        entry = entry.tb_next
    package = entry.tb_frame.f_globals.get("__name__", "").partition(".")[0]
    instruction = dis.opname[entry.tb_frame.f_code.co_code[entry.tb_lasti]]
    return package in _OURS and instruction == "RAISE_VARARGS"
