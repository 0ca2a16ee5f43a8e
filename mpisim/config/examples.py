"""The configs that ship with the package."""

from importlib import resources
from pathlib import Path

from mpisim.errors import InputError, suggestion


def folder() -> Path:
    return Path(str(resources.files("mpisim.configs")))


def titles() -> dict[str, str]:
    """Each config's name, and the first line of its opening comment."""
    return {
        path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for path in sorted(folder().glob("*.yaml"))
    }


def text(name: str) -> str:
    """A config, or with `.py` a shipped rule."""
    files = {
        path.name.removesuffix(".yaml"): path
        for path in sorted(folder().iterdir())
        if path.is_file() and path.stem != "__init__"
    }
    if (name := name.lower().removesuffix(".yaml")) not in files:
        raise InputError(f"there is no example '{name}'; {suggestion(name, files)}")
    return files[name].read_text("utf-8")
