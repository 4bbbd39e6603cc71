"""Counts, proportions and censored values, from the command's options."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

import pyexageostat as egs
from pyexageostat.covariances.model import Model
from pyexageostat.data.labelled import Labelled
from pyexageostat.files.cells import NO_LIMITS, Limits
from pyexageostat.responses.gaussian import response_of

RESPONSES: dict[str, Any] = {"gaussian": None, "poisson": egs.Poisson, "binomial": egs.Binomial}


def size_columns(options: Namespace) -> Sequence[str]:
    return options.exposure or options.trials or ()


def sizes_argument(options: Namespace, sizes: Labelled | None) -> dict[str, Any]:
    """The keyword that passes on the columns of `size_columns`."""
    return {"exposure" if options.exposure else "trials": sizes}


def count_response(options: Namespace) -> Any:
    """The class, or None. --exposure and --trials each imply theirs."""
    for name, kind in RESPONSES.items():
        if kind and getattr(options, kind.size_name):
            if options.response not in (None, name):
                raise ValueError(f"--{kind.size_name} is only for --response {name}")
            return kind
    return RESPONSES.get(options.response)


def limits_asked(options: Namespace) -> Limits:
    return Limits(options.censored_below, options.censored_above)


def shows_nugget(options: Namespace, sizes: Labelled | None) -> bool:
    """Single trials cannot show overdispersion."""
    has_several = sizes is not None and np.nanmax(sizes.numbers) > 1
    return count_response(options) is not egs.Binomial or bool(has_several)


def observed(options: Namespace, latent: Model) -> Model:
    kind, limits = count_response(options), limits_asked(options)
    if kind is None:
        return latent if limits == NO_LIMITS else egs.Censored(latent, *limits)
    if limits != NO_LIMITS or latent is not latent.field:
        raise ValueError(
            f"--response {kind.__name__.lower()} takes no --transform, --tukey or censoring"
        )
    return kind(latent)


def held_out_size_columns(fit: egs.Fit, options: Namespace) -> Sequence[str]:
    """Those named in the options, and else the fit's own."""
    name, sizes = response_of(fit.model).size_name, fit.data.sizes
    if given := size_columns(options):
        if not (name and getattr(options, name)):
            raise ValueError(f"this fit takes no --{'exposure' if options.exposure else 'trials'}")
        return given
    if sizes is None or np.all(sizes.numbers == 1):
        return ()
    if sizes.names is None:
        raise ValueError(f"name the test file's column in --{name}")
    return sizes.names
