"""The command line."""

import atexit
import gc
import os
import signal
import sys

from mpisim.errors import MpisimError, Stopped, describe_os_error
from mpisim.processes import STOP_SIGNALS, note_signal

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    if sys.argv[1:2] == ["run"]:
        # Before the slow imports: by default SIGUSR1 kills, and a launcher passes it on at any moment.
        for number in STOP_SIGNALS:
            signal.signal(number, note_signal)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Each rank has one core.
    # Imports make many objects and little garbage. Searching them costs a fifth of a start, and more at the exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)

    from mpisim.cli.commands import commands
    from mpisim.parallel.launch import launched

    try:
        commands(prog_name="mpisim")
    except MpisimError as error:
        if error.speaks and (error.shared or launched()[0] == 0):
            print(f"mpisim: {'' if isinstance(error, Stopped) else 'error: '}{error}", file=sys.stderr, flush=True)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"mpisim: error: {describe_os_error(error)}", file=sys.stderr)
        sys.exit(1)
