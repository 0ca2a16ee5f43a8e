"""Many runs: uneven lengths, and the cost of each beyond its sweeps."""

import time

import numpy as np

import mpisim
from benchmarks.bench import ROOT, Bench, lattice, report
from benchmarks.memory import peak_bytes


def uneven_and_many(bench: Bench) -> None:
    # Just above its critical point, the contact process dies within a few sweeps or lasts for very many.
    uneven = lattice(f"{ROOT}/configs/contact_process.py:ContactProcess", 32, 10**7, birth_rate=1.68)
    uneven |= {"replicas": 700, "initial": {"fractions": {"empty": 0.997, "occupied": 0.003}}}
    bench.compare(
        "1 rank / 2 ranks: uneven extinction times",
        lambda: bench.run(uneven).running,
        lambda: bench.run(uneven, 2).running,
        "s",
    )
    bench.report_waiting()
    with mpisim.load(bench.output) as result:
        times = result.points[0]["extinction/end_time"]
    report("those times: median, mean, longest", f"{np.median(times):.0f}, {times.mean():.0f}, {times.max():.0f}")

    def many(replicas: int) -> dict[str, object]:
        return {"model": "grouping", "size": 16, "duration": 100, "replicas": replicas, "measure": {"densities": 10}}

    bench.run(many(1))
    idle, idle_bytes = bench.run(many(1)).wall, peak_bytes(bench, many(1), 1)
    for replicas in 10_000, 100_000:
        began = time.perf_counter()
        peak = peak_bytes(bench, many(replicas), 1)
        seconds, files = time.perf_counter() - began - idle, list(bench.scratch.glob("result.h5*"))
        report(
            f"{replicas} replicas at L = 16, 100 sweeps",
            f"{seconds:.1f} s, {1e3 * seconds / replicas:.2f} ms each with their sweeps, "
            f"{(peak - idle_bytes) / 1e6:.0f} MB, {len(files)} file",
        )
