"""Anderson's acceleration of a fixed-point iteration (Walker and Ni, 2011)."""

import numpy as np

from pyexageostat.arrays import Floats


class Anderson:
    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._history: list[tuple[Floats, Floats]] = []

    def forget(self) -> None:
        self._history = []

    def mix(self, point: Floats, step: Floats, weights: Floats | float = 1.0) -> Floats:
        """The next point, given the plain iteration's step. `weights` make its entries alike."""
        earlier, self._history = self._history, [*self._history, (point, step)][-self._depth :]
        if not earlier:
            return point + step
        changes = np.array([weights * (step - before) for _, before in earlier])
        gram = changes @ changes.T
        shares = np.linalg.lstsq(gram, changes @ (weights * step), rcond=1e-10)[0]
        ends = [place + move for place, move in earlier]
        return (1 - shares.sum()) * (point + step) + shares @ np.array(ends)
