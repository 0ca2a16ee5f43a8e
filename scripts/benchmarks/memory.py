"""Peak memory on large lattices."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

import mpisim
from benchmarks.bench import Bench, Config, lattice, report

# Runs a rank, then notes the kernel's own record of its peak resident memory.
_WRAPPER = """
import os, sys
_, _, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[2], sys.argv[2:]), 0)
print(usage.ru_maxrss * 1024, file=open(sys.argv[1], "a"))
"""


def peak_bytes(bench: Bench, config: Config, ranks: int) -> int:
    """Summed over ranks."""
    command, peaks = bench.command(config, ranks), bench.scratch / "peaks"
    peaks.write_text("")
    at = command.index(sys.executable)
    subprocess.run([*command[:at], sys.executable, "-c", _WRAPPER, peaks, *command[at:]], check=True, timeout=3600)
    if not Path(bench.output).exists():
        raise RuntimeError("the run failed")
    return sum(map(int, peaks.read_text().split()))


def _bytes_per_site(bench: Bench, config: Config, ranks: int) -> float:
    """Above the idle process, which is the same job on a tiny lattice."""
    config = config | {"parallel": {"ranks_per_run": ranks}}
    bench.run(config | {"size": 128}, ranks)  # Compiling takes memory too.
    idle = peak_bytes(bench, config | {"size": 128}, ranks)
    return float((peak_bytes(bench, config, ranks) - idle) / config["size"] ** 2)


def large_lattices(bench: Bench) -> None:
    for ranks in 1, 2:
        config = lattice("grouping", 16384, 2) | {"measure": {"snapshots": "final"}}
        report(
            f"bytes a site: L = 16384, final snapshot, {ranks} rank(s)", f"{_bytes_per_site(bench, config, ranks):.2f}"
        )
    config = lattice("grouping", 8192, 2) | {"measure": {"clusters": "final"}}
    report("bytes a site: L = 8192, clusters, 2 ranks", f"{_bytes_per_site(bench, config, 2):.2f}")


def beyond_32_bits(bench: Bench) -> None:
    size, sweeps = 66000, 3
    if min(psutil.virtual_memory().available, psutil.disk_usage(str(bench.scratch)).free / 2) < 2.5 * size**2:
        report(f"L = {size}", "not run: it needs 11 GB of memory and 22 GB of disk")
        return
    config = lattice("grouping", size, sweeps) | {"measure": {"snapshots": "final"}, "checkpoint": {"every_seconds": 0}}
    began = time.perf_counter()
    per_site = _bytes_per_site(bench, config, 2)
    with mpisim.load(bench.output) as result:
        huge, facts = result.points[0]["densities/value"][0, -1], result.provenance
        snapshot = result.points[0].dataset("snapshots/value")
        last_rows = np.bincount(snapshot[0, 0, -100:].ravel(), minlength=4) / (100 * size)
    writer = "collective" if facts["collective_write"] else "one-rank"
    report(
        f"L = {size}, 2 ranks, checkpoints and a snapshot, {writer} write",
        f"{per_site:.2f} bytes a site, {time.perf_counter() - began:.0f} s",
    )
    bench.run(lattice("grouping", 500, sweeps) | {"replicas": 200})
    with mpisim.load(bench.output) as result:
        small = result.points[0]["densities/value"][:, -1]
    scatter = small.std(axis=0, ddof=1)
    report(
        "its densities less those at L = 500, in standard errors",
        str(((huge - small.mean(axis=0)) / scatter * 200**0.5).round(1)),
    )
    report(
        "the same for the snapshot's last 100 rows",
        str(((last_rows - huge) / scatter * (100 * size) ** 0.5 / 500).round(1)),
    )
