"""Where a rank's time goes, and how much it sends."""

import time
from collections import Counter
from types import TracebackType

ACTIVITIES = ("starting", "compute", "exchange", "measuring", "writing", "waiting")


class Accounts:
    """`with accounts.doing("compute"): ...` charges the time to that activity, less any nested ones."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(ACTIVITIES, 0.0)
        self.counts: Counter[str] = Counter()
        self._stack = ["starting"]
        self._since = time.perf_counter()

    def settle(self) -> None:
        now = time.perf_counter()
        self.seconds[self._stack[-1]] += now - self._since
        self._since = now

    def doing(self, activity: str) -> "Accounts":
        self.settle()
        self._stack.append(activity)
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.settle()
        self._stack.pop()
