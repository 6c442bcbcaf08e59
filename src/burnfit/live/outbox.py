"""The monitor's news handed to the user's command."""

import time
from collections import deque
from collections.abc import Callable, Sequence

from burnfit.basics.hooks import run_hook
from burnfit.live.stories import Event

_RETRY_S = 60.0


class Outbox:
    """News that the command fails on waits, in order, and is tried again each minute."""

    def __init__(self, command: Sequence[str], notify: Callable[[str], None]) -> None:
        self._command, self._notify = command, notify
        self._waiting: deque[Event] = deque()
        self._next_try = 0.0

    def send(self, event: Event) -> None:
        """If it is news, and there is a command."""
        if self._command and (event.updates or event.orbit):
            self._waiting.append(event)
            self.retry(at_once=True)

    def retry(self, *, at_once: bool = False) -> None:
        """Hand over what waits, if its time has come."""
        while self._waiting and (at_once or time.monotonic() >= self._next_try):
            if cause := run_hook(self._command, self._waiting[0].to_dict()):
                self._notify(f"--on-change failed for {self._waiting[0].detection.event}: {cause}")
                self._next_try = time.monotonic() + _RETRY_S
                return
            self._waiting.popleft()
