"""Scaling: timed on the cores here, counted on many more ranks, and projected from both."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from benchmarks.bench import Bench, lattice, report
from mpisim.parallel.tiling import Tiling

# Assumed for the projection: a modest cluster network.
_LATENCY, _BANDWIDTH = 5e-6, 1e9


def _split(size: int, sweeps: int, ranks: int) -> dict[str, Any]:
    return lattice("grouping", size, sweeps) | {"parallel": {"ranks_per_run": ranks}}


def strong_and_weak(bench: Bench) -> None:
    cores = len(os.sched_getaffinity(0))
    job = partial(bench.baseline, "grouping", 200, 0.7, 0.4, 2000, 2000, 1)

    def two_at_once() -> float:
        with ThreadPoolExecutor() as pool:
            return max(each.result() for each in [pool.submit(job), pool.submit(job)]) / 2

    bench.compare("the machine's own limit: 1 / 2 separate C programs at once", job, two_at_once)
    for ranks in (2**k for k in range(1, cores.bit_length())):
        one = bench.cost(_split(4096, 30, 1))
        bench.compare(
            f"strong: 1 rank / {ranks} ranks, grouping, L = 4096", one, bench.cost(_split(4096, 30, ranks), ranks)
        )
        bench.report_waiting()
        grown = _split(round(4096 * ranks**0.5), 30, ranks)
        bench.compare(f"weak: 1 rank / {ranks} ranks, 4096^2 sites a rank", one, bench.cost(grown, ranks))


def _swept_share(size: int, ranks: int) -> float:
    axes = Tiling.of((size, size), ranks, 0, 1).axes
    return math.prod(int(axis.windows(axis.tiles - 1)[0]["length"].sum()) for axis in axes) / (size**2 / ranks)


def traffic_and_projection(bench: Bench) -> None:
    for ranks in 4, 9, 16, 36, 64:
        facts = bench.run(_split(512 * math.isqrt(ranks), 4, ranks), ranks).provenance
        most = {
            name: np.max(facts[name] / facts["sweeps"])
            for name in ("halo_messages", "halo_bytes", "reductions", "reduced_bytes")
        }
        report(
            f"per rank and sweep, {ranks} ranks, 512^2 sites each",
            f"{most['halo_messages']:.0f} messages, {most['halo_bytes']:.0f} bytes, "
            f"{most['reductions']:.0f} reduction of "
            f"{most['reduced_bytes']:.0f} bytes, "
            f"{np.max(facts['swept_sites'] / facts['owned_sites']) - 1:.1%} redundant",
        )
    per_swept_site = bench.run(_split(4096, 30, 1)).ns_per_attempt * 1e-9 / _swept_share(4096, 1)
    for size in 16384, 65536:
        for ranks in 64, 512, 4096:
            compute = per_swept_site * _swept_share(size, ranks) * size**2 / ranks
            held = math.prod(map(len, Tiling.of((size, size), ranks, 0, 1).held))
            talk = (8 + 2 * math.log2(ranks)) * _LATENCY + (held - size**2 / ranks) / _BANDWIDTH
            efficiency = per_swept_site * _swept_share(size, 1) * size**2 / ranks / (compute + talk)
            report(
                f"PROJECTION, not measured: L = {size}, {ranks} ranks",
                f"{1e3 * (compute + talk):.2f} ms a sweep, efficiency {efficiency:.0%}",
            )
