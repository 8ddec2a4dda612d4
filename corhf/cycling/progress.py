"""Saying now and then, in the log, how much of a long run is left."""

import logging
import threading
import time

log = logging.getLogger("corhf")

_EVERY_SECONDS = 20


class Progress:
    """Counts finished work, from any thread. `done` was finished before it started."""

    def __init__(self, total: int, done: int = 0) -> None:
        self._total, self._done, self._before = total, done, done
        self._started = self._shown = time.monotonic()
        self._lock = threading.Lock()

    def __call__(self, amount: int) -> None:
        with self._lock:
            self._done += amount
            now = time.monotonic()
            if now - self._shown > _EVERY_SECONDS and self._before < self._done < self._total:
                self._shown = now
                pace = (now - self._started) / (self._done - self._before)
                minutes = pace * (self._total - self._done) / 60
                log.info("%d%% done, %.1f min left", 100 * self._done // self._total, minutes)
