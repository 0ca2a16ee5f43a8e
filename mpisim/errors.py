"""The failures that users are told about in one message, without a traceback."""

import difflib
import errno
import os
from collections.abc import Iterable
from pathlib import Path


class MpisimError(Exception):
    """A failure whose message says all that the user needs."""

    exit_code = 1
    shared = False  # Whether every rank raises it, so that none is left waiting.
    speaks = True  # Whether this rank is the one to print it.


class InputError(MpisimError, ValueError):
    """A config, file or flag cannot be used as it stands."""

    exit_code = 2


class Stopped(MpisimError):
    """The study stopped early and left a checkpoint; running it again resumes."""

    exit_code = 75


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return (
        f"did you mean '{names[nearest[0]]}'?" if nearest else f"choose from: {', '.join(names.values()) or '(none)'}"
    )


def require_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder, not a file' if path.is_dir() else 'no such file'}")


def describe_os_error(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"{os.strerror(error.errno)}; saved work is intact, so free some space and run the same command again"
    return str(error)
