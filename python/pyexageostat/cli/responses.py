"""Counts, proportions and censored values, from the command's options."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

import pyexageostat as egs
from pyexageostat.covariances.model import Model
from pyexageostat.data.labelled import Labelled
from pyexageostat.files.cells import NO_LIMITS, Limits

RESPONSES: dict[str, Any] = {
    "gaussian": None,
    "poisson": egs.Poisson,
    "negative-binomial": egs.NegativeBinomial,
    "binomial": egs.Binomial,
}


def size_columns(options: Namespace) -> Sequence[str]:
    return options.exposure or options.trials or ()


def sizes_argument(options: Namespace, sizes: Labelled | None) -> dict[str, Any]:
    """The keyword that passes on the columns of `size_columns`."""
    return {"exposure" if options.exposure else "trials": sizes}


def count_response(options: Namespace) -> Any:
    """The class of counts that was named or that another flag implies, or None."""
    size = "exposure" if options.exposure else "trials" if options.trials else None
    if size is None and not options.zero_inflated:
        return RESPONSES.get(options.response)
    suited = [name for name, kind in RESPONSES.items() if kind and size in (None, kind.size_name)]
    if options.response not in (None, *suited):
        raise ValueError(
            f"--{size or 'zero-inflated'} is only for --response {' or '.join(suited)}"
        )
    return RESPONSES[options.response or suited[0]]


def limits_asked(options: Namespace) -> Limits:
    return Limits(options.censored_below, options.censored_above)


def shows_nugget(options: Namespace, sizes: Labelled | None) -> bool:
    """Whether to estimate a nugget: not for single trials, nor beside a dispersion."""
    kind, has_several = count_response(options), sizes is not None and np.nanmax(sizes.numbers) > 1
    return kind is not egs.NegativeBinomial and (kind is not egs.Binomial or bool(has_several))


def wrappers(options: Namespace, has_limits: bool) -> list[Any]:
    """The classes that go round the warped field, from the inside out."""
    kind, is_censored = count_response(options), has_limits or limits_asked(options) != NO_LIMITS
    if kind is None:
        if is_censored and (options.robust or options.hurdle):
            raise ValueError("--robust and --hurdle take no censored values, such as <0.5")
        return [egs.Robust] if options.robust else [egs.Censored] if is_censored else []
    is_warped = options.transform or options.tukey or options.per_time
    if is_censored or is_warped or options.robust or options.hurdle:
        name = next(name for name, each in RESPONSES.items() if each is kind)
        raise ValueError(
            f"--response {name} takes no --transform, --tukey, --robust, --hurdle or censoring, "
            "as in a cell such as <5"
        )
    return [kind, egs.ZeroInflated] if options.zero_inflated else [kind]


def observed(options: Namespace, latent: Model, kinds: list[Any], given: dict[str, Any]) -> Model:
    """The latent model inside each of these responses, with the `given` parameters of theirs."""
    for kind in kinds:
        own = {name: given[name] for name in kind.domains if name in given}
        latent = kind(latent, **limits_asked(options)._asdict() if kind is egs.Censored else own)
    return latent


def held_out_size_columns(fit: egs.Fit, options: Namespace) -> Sequence[str]:
    """The test file's exposures or trials: the columns in the options, or else the fit's own."""
    name, sizes = fit.model.size_name, fit.data.sizes
    if given := size_columns(options):
        if not (name and getattr(options, name)):
            raise ValueError(f"this fit takes no --{'exposure' if options.exposure else 'trials'}")
        return given
    if sizes is None or np.all(sizes.numbers == 1):
        return ()
    if sizes.names is None:
        raise ValueError(f"name the test file's column in --{name}")
    return sizes.names
