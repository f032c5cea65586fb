import sys

from benchmarks import (
    compartments,
    exact,
    generations,
    gillespie,
    growth,
    machine,
    main_job,
    networks,
    regressions,
)

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        generations.kernels,
        generations.joint_law,
        main_job.reproduction,
        regressions.regressions,
        gillespie.sir,
        compartments.compartments,
        networks.networks,
        exact.exact_laws,
        machine.start_up,
        machine.vectors,
        growth.ensembles,
        growth.studies,
        growth.files,
        growth.trajectories,
        growth.line_lists,
        growth.billion,
    )
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"no benchmark is named {unknown.pop()}; choose from {', '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n== {name}", flush=True)
    BENCHMARKS[name]()
