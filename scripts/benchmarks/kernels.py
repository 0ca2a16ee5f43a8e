"""Speed on one core."""

import os
import shutil
import subprocess
import time
from functools import partial

from benchmarks.bench import ROOT, Bench, Config, lattice, report, spread

_HOSTS = (0.15, 0.2, 0.05, 0.15, 0.005)


def at_the_papers_sizes(bench: Bench) -> None:
    cases = {
        "grouping, L = 200": (
            ("grouping", 200, 0.7, 0.4, 1000, 1000, 1),
            lattice("grouping", 200, 1000) | {"replicas": 3},
        ),
        "rps, L = 200": (("rps", 200, 3, 0.5, 3, 1, 1000, 1000, 1), lattice("rps", 200, 1000) | {"replicas": 3}),
        "rps, radius 3, trigger 0.1, L = 200": (
            ("rps", 200, 3, 0.5, 3, 0.1, 1000, 1000, 1),
            lattice("rps", 200, 1000, trigger=0.1) | {"replicas": 2},
        ),
        "host_parasite, L = 250": (
            ("host_parasite", 250, *_HOSTS, 0, 1000, 1000, 1),
            lattice("host_parasite", 250, 1000) | {"replicas": 4},
        ),
        "host_parasite, movement 0.6, L = 250": (
            ("host_parasite", 250, *_HOSTS, 0.6, 1000, 1000, 1),
            lattice("host_parasite", 250, 1000, movement=0.6) | {"replicas": 4},
        ),
    }
    for label, (arguments, config) in cases.items():
        bench.compare(f"C / mpisim: {label}", partial(bench.baseline, *arguments), bench.cost(config))
    # Short runs, since the baseline would go on sweeping an absorbed lattice, which is cheap.
    for model, arguments in ("grouping", (0.7, 0.4)), ("rps", (3, 0.5, 3, 1)):

        def baseline(model: str = model, arguments: tuple[float, ...] = arguments) -> float:
            return sum(bench.baseline(model, 50, *arguments, 300, 300, seed) for seed in range(30)) / 30

        config = lattice(model, 50, 300) | {"replicas": 100, "stop": "first_extinction"}
        bench.compare(f"C / mpisim: {model}, L = 50, to the first extinction", baseline, bench.cost(config))


def cost_of_stream_2(bench: Bench) -> None:
    for model in "grouping", "rps", f"{ROOT}/configs/contact_process.py:ContactProcess":
        config = lattice(model, 200, 2000)
        label = f"stream 2 / stream 1: {model.rpartition(':')[2]}, L = 200"
        bench.compare(label, bench.cost(config), bench.cost(config | {"stream": 1}))


def on_large_lattices(bench: Bench) -> None:
    for model, arguments in ("grouping", (0.7, 0.4)), ("rps", (3, 0.5, 3, 1)):
        baseline = partial(bench.baseline, model, 8192, *arguments, 1, 1, 1)
        bench.compare(
            f"C / mpisim: {model}, L = 8192, first sweep", baseline, bench.cost(lattice(model, 8192, 1)), repeats=3
        )


def cost_against_size(bench: Bench) -> None:
    for model in "grouping", "rps", "host_parasite":
        large, small = lattice(model, 16384, 5), lattice(model, 256, 5) | {"replicas": 600}
        bench.compare(f"L = 16384 / L = 256: {model}, first 5 sweeps", bench.cost(large), bench.cost(small), repeats=3)


def skipping_rules_and_clusters(bench: Bench) -> None:
    mixed = lattice("grouping", 2048, 40)
    domains = mixed | {"initial": {"disc": {"inside": "10", "outside": "00", "radius": 2048 * (0.01 / 3.1416) ** 0.5}}}
    bench.compare("mixed / 99% one state: grouping, L = 2048", bench.cost(mixed), bench.cost(domains))
    contact = lattice(f"{ROOT}/configs/contact_process.py:ContactProcess", 200, 3000, birth_rate=2)
    bench.compare("example rule / plain rps, L = 200", bench.cost(contact), bench.cost(lattice("rps", 200, 3000)))

    for sweeps in 2, 10:
        config = lattice("grouping", 8192, sweeps) | {"measure": {"clusters": "final"}}
        runs = [bench.run(config).provenance for _ in range(min(3, bench.repeats))]
        costs = [run["seconds_measuring"][0] / run["seconds_compute"][0] * sweeps for run in runs]
        report(f"one cluster measurement in sweeps: grouping, L = 8192, at t = {sweeps}", spread(costs))


# Ends the job after its first sweep, by when every kernel is compiled or loaded.
UNTIL_FIRST_SWEEP = """
import os
from mpisim.cli import main
from mpisim.job.worker import Worker
advance = Worker._advance
Worker._advance = lambda *arguments: (advance(*arguments), os._exit(0))
main()
"""


def start_up(bench: Bench) -> None:
    configs = {name: lattice(name, 200, 10) for name in ("grouping", "rps", "host_parasite")}
    configs["host_parasite, movement 0.6"] = lattice("host_parasite", 200, 10, movement=0.6)
    configs["wolf_pack"] = {"model": "wolf_pack", "duration": 10}
    env = os.environ | {"NUMBA_CACHE_DIR": str(bench.scratch / "cache")}

    def seconds(config: Config) -> float:
        python, _, _, *arguments = bench.command(config, 1)
        began = time.perf_counter()
        subprocess.run([python, "-c", UNTIL_FIRST_SWEEP, *arguments], check=True, env=env, timeout=300)
        taken = time.perf_counter() - began
        shutil.rmtree(f"{bench.output}.work")
        return taken

    for label, config in configs.items():
        shutil.rmtree(bench.scratch / "cache", ignore_errors=True)
        cold, *warm = (seconds(config) for _ in range(1 + bench.repeats))
        report(f"seconds from launch to the first sweep: {label}", f"cold {cold:.1f}, warm {spread(warm)}")
