import numpy as np
import plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpisim.measure.clusters import ACROSS, DOWN, Patch


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    height=st.sampled_from([1, 4, 5, 9, 14]),
    width=st.integers(4, 14),
    full=st.floats(0.2, 0.8),
    seed=st.integers(0, 10**6),
)
def test_any_cut_into_patches_equals_a_flood_fill(height, width, full, seed):
    random = np.random.default_rng(seed)
    states = (random.random((height, width)) < full).astype(np.uint8)
    y, x = random.integers(1, max(2, height)), random.integers(1, width)

    def row_of_patches(rows):
        left, right = (Patch.of_tile(part, 2, states.size.bit_length()) for part in (rows[:, :x], rows[:, x:]))
        return left.joined(right, ACROSS)

    whole = (
        row_of_patches(states) if height == 1 else row_of_patches(states[:y]).joined(row_of_patches(states[y:]), DOWN)
    )
    found, expected = whole.on_torus(), plain.clusters(states, 2)
    assert [name for name in expected if not np.array_equal(found[name], expected[name])] == []


@pytest.mark.parametrize(
    ("name", "count", "wraps", "spans"),
    [
        ("spans without wrapping", 1, (0, 0), 1),
        ("across a corner", 1, (0, 0), 0),
        ("diagonal wrap", 1, (1, 1), 1),
        ("checkerboard", 200, (0, 0), 0),
    ],
)
def test_worked_patterns(study, name, count, wraps, spans):
    np.save("pattern.npy", plain.patterns(20)[name])
    point = study(
        model="percolation", size=20, duration=0, initial={"file": "pattern.npy"}, measure={"clusters": "final"}
    ).points[0]
    found = [point[f"clusters/{key}"][0, 0, 1] for key in ("count", "wraps_x", "wraps_y", "spans")]
    assert found == [count, *wraps, spans]
