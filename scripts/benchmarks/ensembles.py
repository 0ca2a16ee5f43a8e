"""Many runs: uneven lengths, and the cost of each beyond its sweeps."""

import numpy as np

import mpisim
from benchmarks.bench import Bench, lattice, report
from benchmarks.memory import peak_bytes


def uneven_and_many(bench: Bench) -> None:
    # Either the first swing kills a strategy, or the lattice settles into a long coexistence.
    uneven = lattice("grouping", 48, 10**6) | {"replicas": 600, "stop": "first_extinction"}
    bench.compare(
        "1 rank / 2 ranks: uneven extinction times",
        lambda: bench.run(uneven).running,
        lambda: bench.run(uneven, 2).running,
        "s",
    )
    with mpisim.load(bench.output) as result:
        times = result.points[0]["extinction/end_time"]
    report("those times: shortest, median, longest", f"{times.min():.0f}, {np.median(times):.0f}, {times.max():.0f}")

    def many(replicas: int) -> dict[str, object]:
        return {"model": "grouping", "size": 16, "duration": 100, "replicas": replicas, "measure": {"densities": 10}}

    bench.run(many(1))
    idle, idle_bytes = bench.run(many(1)).wall, peak_bytes(bench, many(1), 1)
    for replicas in 10_000, 100_000:
        run = bench.run(many(replicas))
        files = [path.name for path in bench.scratch.glob("result.h5*")]
        report(
            f"{replicas} replicas at L = 16, 100 sweeps",
            f"{run.wall - idle:.1f} s, {1e3 * (run.wall - idle) / replicas:.2f} ms each with their sweeps, "
            f"{(peak_bytes(bench, many(replicas), 1) - idle_bytes) / 1e6:.0f} MB, {len(files)} file",
        )
