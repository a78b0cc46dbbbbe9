"""Lets a web worker's threads answer one after another, unless one takes long.

NumPy lets go of the interpreter at nearly every call. Threads that compute side by side therefore
hand it to and fro thousands of times a second, and together answer fewer requests than one alone.
"""

import threading
import time
from collections import deque


class Turns:
    """Given in order of arrival. One that lasts `seconds` goes on, but the next begins too."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._ends = seconds, 0.0
        self._line: deque[threading.Condition] = deque()
        self._holder: int | None = None
        self._guard = threading.Lock()

    def take(self) -> None:
        with self._guard:
            self._line.append(place := threading.Condition(self._guard))
            while (left := self._ends - time.monotonic()) > 0 or self._line[0] is not place:
                place.wait(left if left > 0 else self._seconds)
            self._line.popleft()
            self._holder, self._ends = threading.get_ident(), time.monotonic() + self._seconds

    def end(self) -> None:
        """Does nothing unless it is this thread's turn."""
        with self._guard:
            if self._holder == threading.get_ident():
                self._holder, self._ends = None, 0.0
                if self._line:
                    self._line[0].notify()


#: Longer than a step of a slider takes, and short enough not to be felt behind a slow request.
REQUESTS = Turns(0.2)
