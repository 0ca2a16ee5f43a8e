"""Configs as people save and type them."""

import codecs
import functools
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, printed

import mpisim
from mpisim.config.loading import read_draft
from mpisim.config.points import Expansion
from mpisim.study.study import Study

SHIPPED = sorted((ROOT / "configs").glob("*.yaml"))
BASE = "model: grouping\nsize: 20\nduration: 10\n"


@functools.cache
def verbatim_lines(text):
    """Expressions, states and the names that a config brings in are stored as written, so they are left alone."""
    Path("plain.yaml").write_text(text, "utf-8")
    expansion = Expansion(read_draft("plain.yaml"))
    first = expansion.points[0]
    own = [*first.free, *expansion.observables, *filter(str.isidentifier, getattr(first.model, "states", ()))]
    return re.compile("|".join([r"^#|\.py|\*| [-+/] |[a-z]/|/[a-z]|: size\b", *(rf"\b{name}\b" for name in own)]))


def respelled(text, spell):
    verbatim = verbatim_lines(text)
    return "".join(line if verbatim.search(line) else spell(line) for line in text.splitlines(keepends=True))


FORMS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "legacy comment": lambda text: f"# Lütz \u2013 café\u2026\n{text}".encode("cp1252"),
    "upper case": lambda text: respelled(text, str.upper).encode(),
    "fractions": lambda text: respelled(text, lambda line: re.sub(r"\b0\.(\d\d)\b", r"\1/100", line)).encode(),
    "exponents": lambda text: respelled(text, lambda line: re.sub(r"\b([1-9]\d*)00\b(?!\.)", r"\1e2", line)).encode(),
    "underscores": lambda text: respelled(text, lambda line: re.sub(r"\b([1-9]\d*)000\b", r"\1_000", line)).encode(),
    "tabs after colons": lambda text: text.replace(": ", ":\t").encode(),
    "non-breaking spaces": lambda text: text.replace(": ", ":\u00a0").encode(),
}


def load(text, *settings):
    Path("c.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return Study(read_draft("c.yaml", settings))


def as_read(draft):
    return repr((draft.document.content, draft.document.blanks))


def test_habitats_and_seasons_are_stored_under_their_usual_names():
    world = "landscape: {habitats: [{beta: 0.2}, {beta: 0.8}], layout: stripes}\n"
    world += "seasons: [{length: 5, alpha: 0.7}, {length: 5, alpha: 0.9}]\n"
    assert load(BASE + world.upper()).resolved == load(BASE + world).resolved


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_config_is_valid_and_the_same_in_every_form(path):
    """A result follows from the resolved config alone."""
    for rule in path.parent.glob("[a-z]*.py"):
        Path(rule.name).write_bytes(rule.read_bytes())
    text = path.read_text("utf-8")
    expected = load(text).resolved
    expanded = {as_read(read_draft("c.yaml"))}
    for name, form in FORMS.items():
        Path("c.yaml").write_bytes(form(text))
        draft = read_draft("c.yaml")
        if as_read(draft) not in expanded:  # Most forms are read as the very same values.
            expanded.add(as_read(draft))
            assert Expansion(draft).resolved() == expected, name
    assert "Cost: " in text
    assert "#   $ " in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "parameters:\n  alpha: 0,7", "line 5: parameters.alpha: the comma in '0,7' is ambiguous"),
        (BASE + "parameters: {alpha: 0,7}", "line 4: the comma is ambiguous"),
        (BASE + "scan: {alpha: [0,4, 0,5]}", "line 4: the comma is ambiguous"),
        (BASE + "measure: {densities: [1,000]}", "line 4: the comma is ambiguous"),
        (BASE + "size: 30", "line 4: duplicate key 'size': it is already given on line 2"),
        (BASE + "Size: 30", "line 4: Size: 'size' is given twice"),
        (BASE + "parameters:\n\talpha: 1", "line 5: indented with a tab"),
        (BASE + "replica: 3", "line 4: replica: unknown key 'replica'; did you mean 'replicas'?"),
        (BASE + "parameters:\n  alfa: 1", "line 5: parameters.alfa: unknown key 'alfa'; did you mean 'alpha'?"),
        (BASE + "scan:\n  alpha: [0.5, 1.5]", "line 5: scan.alpha: must be less than or equal to 1, got 1.5"),
        (BASE + "scan: {alpha: [0.5, 1/2]}", "scan.alpha: a value is listed twice"),
        (BASE + "scan: {alpha: {from: 1, to: 0, step: 0.1}}", "never gets from 1 to 0"),
        (BASE + "scan: {seed: [1, 2]}", "unknown parameter 'seed'"),
        (BASE + "parameters: {alpha: .nan}", "expected a number, got '.nan'"),
        (BASE + "parameters: {alpha: 1/0}", "divides by zero"),
        (BASE + "parameters: {alpha: }", "got nothing"),
        (BASE + "parameters: {e: 4}", "e * alpha * p is a probability"),
        (BASE + "replicas: 2.5", "expected a whole number"),
        (BASE + "stop: extinct", "did you mean 'first_extinction'?"),
        (BASE + "time_unit: generations", "only rps counts time in generations"),
        (BASE + "initial: {fractions: {00: 0.5, 11: 0.4}}", "must sum to 1, but sum to 0.9"),
        (BASE + "initial: {fractions: {02: 1}}", "unknown state '02'"),
        (BASE + "initial: {fractions: {}}", "must sum to 1"),
        (BASE + "initial: {disc: {inside: 00, outside: 11, radius: 11}}", "does not fit"),
        (BASE + "initial: {file: none.npy}", "none.npy: no such file"),
        (BASE + "initial: {file: c.yaml}", "not a whole .npy array"),
        (BASE + "initial: {file: wide.npy}", "has shape (20, 21)"),
        (BASE + "initial: {file: high.npy}", "holds 4, but states are numbered 0 to 3"),
        (BASE + "measure: {densities: 0.5}", "whole times only"),
        (BASE + "measure: {snapshots: [50]}", "beyond the duration"),
        (BASE + "measure: {trajectories: 1}", "grouping has no such measurement"),
        (BASE + "---\n" + BASE, "line 5: a second document"),
        (BASE + "seed: !!python/object/apply:os.getpid []", "is not allowed"),
        (BASE + "scan: {alpha: [1", "not valid YAML"),
        (BASE.encode() + b"stop: caf\xe9", "line 4: this value is not valid UTF-8"),
        ("", "is empty"),
        ("- a", "is not a mapping"),
        ("model:\nduration: 1", "line 1: model: no model is named; choose from: grouping"),
        ("model: grouping\nduration: 1", "size: this key is required"),
        (BASE.replace("20", "3"), "size: must be greater than or equal to 4"),
        (BASE.replace("grouping", "gruping"), "did you mean 'grouping'?"),
        (
            BASE.replace("grouping", "rps") + "parameters: {species: 2}",
            "parameters.species: must be greater than or equal to 3",
        ),
        (BASE.replace("grouping", "rps") + "parameters: {selection: 0.4}", "must sum to 1, but are 0.5, 0.4 and 0.25"),
        (BASE.replace("grouping", "rps") + "parameters: {radius: 10, trigger: 0}", "too small to hold a radius of 10"),
        (
            BASE.replace("grouping", "host_parasite") + "parameters: {range: 2}",
            "range applies only with geometry: ring",
        ),
        (BASE.replace("grouping", "wolf_pack"), "wolf_pack has no lattice"),
        ("model: wolf_pack\nduration: 1\nparameters: {wolf_mass: 0}", "parameters.wolf_mass: must be greater than 0"),
        (
            "model: wolf_pack\nduration: 1\nparameters: {safe_distance: -1}",
            "parameters.safe_distance: must be greater than 0",
        ),
        (
            "model: wolf_pack\nduration: 1\nparameters: {wolves: 2}\ninitial: {positions: {wolves: [[1, 2], [1, 2]]}}",
            "wolf 1 and wolf 2 are on the same spot",
        ),
        (BASE + "#" * 300_000, "larger than the limit"),
        (BASE + "scan: " + "[" * 1000, "nested more than 16 deep"),
        (
            BASE + "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40)),
            "once aliases are expanded",
        ),
        (BASE + "scan: &a {alpha: *a}", "no finished anchor"),
        (BASE + "scan: {alpha: {from: 0, to: 1, step: 1e-12}}", "the limit is 20000 points"),
        (BASE + "replicas: 1e7\nscan: {alpha: [0, 1]}", "pass the limit"),
        (BASE.replace("10", "1e9") + "measure: {densities: 1}", "measure less often"),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_bad_config_is_refused_with_its_cause(text, message):
    np.save("wide.npy", np.zeros((20, 21)))
    np.save("high.npy", np.full((20, 20), 4))
    with pytest.raises(mpisim.InputError) as refusal:
        load(text)
    assert message in str(refusal.value)
    assert str(refusal.value).startswith("c.yaml")


def test_state_names_keep_their_leading_zeros():
    (point,) = load(BASE + "initial: {fractions: {00: 1/3, 01: 2/3}}").points
    assert point.spec.initial.fractions == {"00": 1 / 3, "01": 2 / 3}


def test_set_overrides_and_takes_a_key_out_of_the_scan():
    study = load(
        BASE + "scan: {alpha: [0.1, 0.2], size: [8, 9]}", "ALPHA=2/3", "measure.densities=[1, 2]", "scan.size=[10,12]"
    )
    assert [(point.model.parameters.alpha, point.spec.size) for point in study.points] == [(2 / 3, 10), (2 / 3, 12)]
    with pytest.raises(mpisim.InputError, match=r"--set beta=7: parameters\.beta: must"):
        load(BASE, "beta=7")


def test_check_shows_the_plan():
    Path("c.yaml").write_text("model: grouping\nduration: 100\nscan: {size: [100, 16384]}\nreplicas: 2")
    lines = [line.split() for line in printed("check", "c.yaml", "--ranks", 16).splitlines()]
    assert lines[2][:5] == ["100", "2", "1", "x", "1"]
    assert lines[3][:5] == ["16384", "2", "4", "x", "2"]
    assert 2 < float(lines[3][5].removesuffix("MB")) * 8e6 / 16384**2 < 2.5
