"""A progress bar that appears only for long work, and only where a person is watching."""

import contextlib
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

_QUIET_SECONDS = 1.5


class Progress:
    """Shows how far the current stage of a computation has got."""

    def __init__(self, description: str, show: bool | None) -> None:
        self._description = description
        self._show = _is_watched() if show is None else show
        self._from = time.monotonic() + (0 if show else _QUIET_SECONDS)
        self._bar: Any = None
        self._share, self._span = 0.0, (0.0, 1.0)
        self._is_counted = False

    def stage(self, description: str, share: float | None = None) -> None:
        """Name the work at hand. Without a `share` done, the bar follows the runtime's tasks."""
        self._description = description
        self._is_counted = share is not None
        self._share = self._span[0] + (share or 0.0) * (self._span[1] - self._span[0])
        self._draw()

    @contextlib.contextmanager
    def within(self, low: float, high: float) -> Iterator[None]:
        """A scope in which a stage is only this part of the bar."""
        outer, self._span = self._span, (low, high)
        try:
            yield
        finally:
            self._span = outer

    def tasks_done(self, share: float) -> None:
        """Take the runtime's report of the share of its present tasks that is done."""
        if not self._is_counted:
            self._share = share
        self._draw()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _draw(self) -> None:
        if not self._show or time.monotonic() < self._from:
            return
        # Not tqdm's own `delay`: even an unseen bar starts a thread, and makes a later call of
        # multiprocessing.set_start_method fail.
        if self._bar is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a notebook without widgets gets a text bar
                from tqdm.auto import tqdm

            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
            self._bar = tqdm(
                desc=self._description, total=1.0, leave=False, miniters=0, bar_format=layout
            )
        self._bar.set_description_str(self._description, refresh=False)
        self._bar.n = min(self._share, 1.0)
        self._bar.refresh()
        self._from = time.monotonic() + 0.1


def _is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return hasattr(sys.stderr, "isatty") and not sys.stderr.closed and sys.stderr.isatty()
