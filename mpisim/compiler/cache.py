"""Where compiled kernels are kept, and the lock that lets one of many ranks compile each."""

import contextlib
import functools
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from mpisim.compiler.linker import OPTIONS
from mpisim.errors import InputError


def _preferred_folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen) / "mpisim"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "mpisim"


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def cache_folder() -> Path:
    if _usable(_preferred_folder()):
        return _preferred_folder()
    fallback = Path(tempfile.gettempdir()) / f"mpisim-cache-{os.getuid()}"
    # Loading a kernel runs it, so a folder that someone else made will not do.
    if _usable(fallback) and fallback.lstat().st_uid == os.getuid():
        return fallback
    raise InputError(f"cannot write the numba cache {_preferred_folder()}; set NUMBA_CACHE_DIR to a writable folder")


def cache_warning() -> str | None:
    if cache_folder() == _preferred_folder():
        return None
    return (
        f"cannot write the numba cache {_preferred_folder()}, so {cache_folder()} is used; "
        "set NUMBA_CACHE_DIR to a writable folder to keep compiled kernels between jobs"
    )


def _compile_in(folder: Path, function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
    try:
        dispatcher = numba.njit(function, cache=True, no_cfunc_wrapper=True, **OPTIONS)
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def load_or_compile(function: Callable[..., Any], signature: tuple[Any, ...], digest: str) -> Any:
    folder = cache_folder() / f"{function.__name__}-{digest}"
    ready = folder / "ready"
    if ready.exists():
        with contextlib.suppress(Exception):  # A damaged entry can fail in any way; it is rebuilt below.
            return _compile_in(folder, function, signature)
        ready.unlink(missing_ok=True)

    import filelock  # Slow to import, and a warm start has no need of it.

    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(f"{folder}.lock"))
        except (OSError, NotImplementedError):
            return _compile_in(Path(stack.enter_context(tempfile.TemporaryDirectory())), function, signature)
        if not ready.exists():
            shutil.rmtree(folder, ignore_errors=True)
            dispatcher = _compile_in(folder, function, signature)
            ready.touch()
            return dispatcher
    return _compile_in(folder, function, signature)
