"""What depends on the compiler and the processor: start-up, vector code, and doing without it."""

import tempfile

from benchmarks.timing import process

FIRST_RUN = "import sim, theory; sim.simulate(theory.{}, runs=10, population=100)"
ASSEMBLY = f"""
import re
from sim.generations.tabulated import _search_outwards
from sim.gillespie.mass_action import _advance
{FIRST_RUN.format("Poisson(2)")}
{FIRST_RUN.format("SIR(2, 1)")}
for kernel in (_search_outwards, _advance):
    text = kernel.inspect_asm(kernel.signatures[0])
    found = [len(re.findall(rf"v(?:div|mul|fn?madd\\d+)pd.*%{{width}}mm", text)) for width in "zy"]
    print(" ", kernel.__name__, "multiplies and divides, 512-bit and 256-bit:", found)
"""
COMPARISONS = """
from benchmarks import generations, gillespie
generations.kernels()
gillespie.sir(only=("textbook_loop", "rebop"))
"""


def start_up():
    for model in ("Poisson(2)", "SIR(2, 1)", "SEIR(2, 0.5, 1)", "ChainBinomial(0.02)"):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (
                process("-c", FIRST_RUN.format(model), NUMBA_CACHE_DIR=cache)[0] for _ in range(2)
            )
        print(f"first {model} run in a new process: cold {cold:.1f} s, warm {warm:.1f} s")


def vectors():
    with tempfile.TemporaryDirectory() as cache:
        print("this processor:", process("-c", ASSEMBLY, NUMBA_CACHE_DIR=cache)[2], sep="\n")
    with tempfile.TemporaryDirectory() as cache:
        # Without the empty feature list, Numba would add this processor's features back.
        avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": cache}
        print("without AVX-512:", process("-c", ASSEMBLY + COMPARISONS, **avx2)[2], sep="\n")
