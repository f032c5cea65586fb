"""Run a page's Python in order, in the current folder: `python run_page.py PAGE`.

A `pycon` block must print what it shows. A `python` block is run, and so is any test in it.
"""

import doctest
import re
import sys
from pathlib import Path

_LENIENCE = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS


def failures(page: Path) -> int:
    """How many of the page's examples print something else. Each is reported."""
    names: dict = {"__name__": "__main__"}
    runner = doctest.DocTestRunner(optionflags=_LENIENCE)
    blocks = re.findall(r"^```(python|pycon)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    for language, code in blocks:
        if language == "python":
            exec(code, names)
            for test in re.findall(r"^def (test_\w+)", code, re.M):
                names[test]()
        else:
            examples = doctest.DocTestParser().get_doctest(code, {}, page.name, None, 0)
            examples.globs = names  # and not a copy, so that later blocks see what it defines
            runner.run(examples, clear_globs=False)
    return runner.failures


if __name__ == "__main__":
    sys.exit(1 if failures(Path(sys.argv[1])) else 0)
