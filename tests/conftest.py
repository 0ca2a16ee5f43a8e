import itertools

import pytest

import mpisim


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def study(tmp_path):
    """Runs a config in this process, and opens its result."""
    numbers = itertools.count()
    return lambda **config: mpisim.load(mpisim.run(config, tmp_path / f"study-{next(numbers)}.h5", quiet=True))
