"""A field whose highs and lows travel."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.covariances.base import Covariance, MarkovComponent
from pyexageostat.covariances.compass import Centre, Directed, compass
from pyexageostat.covariances.parameters import POSITIVE, REAL, Parameter, Scales, Search, Theta


@dataclass(frozen=True)
class Drifting(Directed):
    """A space-time model whose highs and lows travel, as weather does with the wind.

    With a the part of a separation along `heading`, and u its lag,

    C(h, u) = C_model(h, u) · cos(2π · (a / wavelength − u / period)).

    The speed is wavelength / period. It is a damped wave of the kind that advection makes (Sigrist,
    Künsch and Stahel, 2015). Add it to a model that does not drift, which takes the rest. Around a
    `Separable` it keeps Kalman's filter, with twice the stations.

    Parameters
    ----------
    model : Model
        A Gaussian model in space and time.
    heading : float, None or Free
        Where the waves go, in degrees from the first axis towards the second, or east to north.
    wavelength, period : float, None or Free
        In the units of the range, and of the time.
    centre
        As in `Anisotropic`.
    """

    heading: Parameter = None
    wavelength: Parameter = None
    period: Parameter = None
    _: KW_ONLY
    centre: Centre = None

    domains: ClassVar = {"heading": REAL, "wavelength": POSITIVE, "period": POSITIVE}

    def __post_init__(self) -> None:
        inner = self.model
        if not (isinstance(inner, Covariance) and inner.has_time) or "period" in inner.parameters():
            raise ValueError(
                f"model must be a space-time model such as Separable(...), not {inner!r}"
            )
        super().__post_init__()

    @property
    def terms(self) -> tuple[Covariance, ...]:
        return 2 * self.model.terms

    def natural_size(self, theta: Theta, name: str) -> float:
        own = {"heading": 30.0, "wavelength": theta["wavelength"], "period": theta["period"]}
        return own.get(name) or super().natural_size(theta, name)

    def _wave(self, theta: Theta) -> Floats:
        turn, (east, north, _) = math.radians(theta["heading"]), compass(self.centre, self.metric)
        along = math.cos(turn) * east + math.sin(turn) * north
        return 2 * np.pi * np.append(along / theta["wavelength"], -1 / theta["period"])

    @property
    def is_markov(self) -> bool:
        has_wave = any("period" in name for name in self.model.parameters())
        return self.model.is_markov and not has_wave

    def markov_components(self, theta: Theta) -> list[MarkovComponent]:
        wave = self._wave(theta)
        return [part._replace(wave=wave) for part in self.model.markov_components(theta)]

    def kernel(self, theta: Theta) -> _core.Kernel:
        return self.model.kernel(theta).with_wave(self._wave(theta).tolist())

    def searches(self, scales: Scales) -> dict[str, Search]:
        step, width, turns = scales.time_step, scales.diameter, tuple(np.arange(8) / 4)
        return self.model.searches(scales) | {
            # In half turns, with room to go past either end.
            "heading": Search(turns, -2, 4, scanned=True, logarithmic=False, unit=lambda _: 180.0),
            "wavelength": Search(
                (width, 4 * width, 16 * width), scales.spacing, 1e4 * width, scanned=True
            ),
            # A quicker wave looks like a slower one at these times.
            "period": Search((4 * step, 8 * step, 32 * step), 2 * step, 1e6 * step, scanned=True),
        }
