"""The monitor's news handed to the user's command, beside the watch and without holding it up."""

import threading
from collections import deque
from collections.abc import Callable, Sequence

from burnfit.basics.hooks import run_hook
from burnfit.live.stories import Event

_RETRY_S, _PARTING_S = 60.0, 3.0


class Outbox:
    """The command runs once at a time. News that it fails on waits, in order, and is tried each minute."""

    def __init__(self, command: Sequence[str], notify: Callable[[str], None]) -> None:
        self._command, self._notify = command, notify
        self._waiting: deque[Event] = deque()
        self._failures: deque[str] = deque()
        self._wake, self._ending = threading.Event(), False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def send(self, event: Event) -> None:
        """If it is news, and there is a command."""
        if self._command and (event.updates or event.orbit):
            self._waiting.append(event)
            self._wake.set()
            if self._thread.ident is None:
                self._thread.start()

    def report(self) -> None:
        """Tell of the failures, in the caller's thread."""
        while self._failures:
            self._notify(self._failures.popleft())

    def finish(self, timeout_s: float | None = None) -> None:
        """Try once more whatever waits."""
        self._ending = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(timeout_s)
        self.report()

    def close(self) -> None:
        """Wait a moment for the command, and say what it has not taken."""
        self.finish(_PARTING_S)
        if names := sorted({str(event.detection.event) for event in list(self._waiting)}):
            self._notify(f"--on-change has not taken all the news of {' '.join(names)}")

    def _run(self) -> None:
        is_last = False
        while not is_last:
            self._wake.wait(_RETRY_S)
            self._wake.clear()
            is_last = self._ending
            while self._waiting:
                if cause := run_hook(self._command, self._waiting[0].to_dict()):
                    self._failures.append(
                        f"--on-change failed for {self._waiting[0].detection.event}: {cause}"
                    )
                    break
                self._waiting.popleft()
