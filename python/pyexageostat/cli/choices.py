"""Models and methods from the command's options, and what it chooses when they are left out."""

import dataclasses
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

import pyexageostat as egs
from pyexageostat.cli.responses import observed, wrappers
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Parameter
from pyexageostat.data.checks import whole_number
from pyexageostat.methods.base import Method
from pyexageostat.notes import note

MODELS: dict[str, Any] = {
    "matern": egs.Matern,
    "powered-exponential": egs.PoweredExponential,
    "spherical": egs.Spherical,
    "multivariate": egs.MultivariateMatern,
    "flexible": egs.FlexibleMatern,
    "space-time": egs.SpaceTimeMatern,
    "extended-space-time": egs.ExtendedSpaceTimeMatern,
    "multivariate-space-time": egs.MultivariateSpaceTimeMatern,
}
TRANSFORMS: dict[str, Any] = {"log": egs.Log, "box-cox": egs.BoxCox}
METHODS: dict[str, Any] = {
    "auto": egs.Auto,
    "exact": egs.Exact,
    "tlr": egs.TLR,
    "dst": egs.DST,
    "vecchia": egs.Vecchia,
}
_METHOD_OPTIONS = {
    "accuracy": "tlr",
    "band": "dst",
    "neighbors": "vecchia",
    "tolerance": "vecchia",
    "noise": "vecchia",
    "tile_size": "exact",
}


def settings(options: Namespace) -> dict[str, list[Parameter]]:
    """The entries of each parameter in --set, by name."""
    found = {}
    for setting in options.set:
        name, _, text = setting.partition("=")
        try:
            found[name.strip().replace("-", "_")] = [
                _parameter(item.strip()) for item in text.split(",")
            ]
        except ValueError as error:
            raise ValueError(
                f"--set {setting} must be like smoothness=0.5, range=1:50 or nugget=free ({error})"
            ) from None
    return found


def choose_model(
    options: Namespace,
    variables: int,
    has_time: bool,
    metric: str,
    nugget: Parameter,
    has_limits: bool = False,
) -> Model:
    """The model that the options ask for, with this `nugget` unless they set one."""
    given, around = settings(options), wrappers(options, has_limits)
    build = partial(_one_field, options, variables, has_time, metric)
    transform, is_tukey = options.transform, options.tukey or options.per_time
    if not options.hurdle:
        return build({"nugget": [nugget]} | given, around, transform, is_tukey)
    shared = {name for kind in MODELS.values() for name in kind().domains} - {"nugget"}
    of_presence, of_amount = {}, {"nugget": [nugget]}
    for name in sorted(given, key=lambda name: "." in name):  # a part's own setting comes last
        if (
            name.startswith("presence.")
            or name in shared
            or name in (*_shape(options), *_in_time(options))
        ):
            of_presence[name.removeprefix("presence.")] = given[name]
        if not name.startswith("presence."):
            of_amount[name.removeprefix("amount.")] = given[name]
    presence: Any = build(of_presence, [egs.Binomial], None, False)
    amount = build(of_amount, around, transform if is_tukey else transform or "log", is_tukey)
    return egs.Hurdle(presence, amount)


def _one_field(
    options: Namespace,
    variables: int,
    has_time: bool,
    metric: str,
    given: dict[str, list[Parameter]],
    around: list[Any],
    transform: str | None,
    is_tukey: bool,
) -> Model:
    """The model of one field with the `given` parameters, in any warps and then those `around`."""
    kinds = {
        (kind().is_multivariate, kind().has_time): name for name, kind in reversed(MODELS.items())
    }
    if _in_time(options) and not has_time:
        raise ValueError(
            "--separable, --lasting, --drift and --varying-trend need times: give --time or --wide"
        )
    has_time &= not _in_time(options)
    name = options.model or kinds[variables > 1, has_time]
    blank = MODELS[name]()
    if blank.has_time != has_time or (variables > 1 and not blank.is_multivariate):
        raise ValueError(
            f"--model {name} does not suit {variables} value column{'s' * (variables > 1)} "
            f"with{'' if has_time else 'out'} a time: use --model {kinds[variables > 1, has_time]}"
            + ", or add --separable"
            * (has_time and not blank.has_time)
        )
    known = [*blank.domains, *(egs.TukeyGH.domains if is_tukey else ())]
    known += [*_shape(options), *_in_time(options), *["nugget_correlation"] * blank.is_multivariate]
    known += [*egs.Drifting.domains] * options.drift
    warp = TRANSFORMS[transform](blank).names if transform else {}
    known += [*warp.values(), *(outer := [name for kind in around for name in kind.domains])]
    if unknown := sorted(set(given) - set(known)):
        raise ValueError(f"--set {unknown[0]}: the parameters of this model are {', '.join(known)}")
    fields: dict[str, Any] = {
        key: entries[0] if len(entries) == 1 else tuple(entries) for key, entries in given.items()
    }
    if options.correlated_nugget:
        if not blank.is_multivariate:
            raise ValueError("--correlated-nugget needs several columns in --value")
        fields.setdefault("nugget_correlation", None)
    for key in ("correlation", "nugget_correlation"):
        if isinstance(fields.get(key), tuple):
            fields[key] = _matrix(key, fields[key], variables)
    own = {name: fields.pop(key) for name, key in warp.items() if key in fields}
    of_response = {key: fields.pop(key) for key in outer if key in fields}
    marginal = {key: fields.pop(key) for key in egs.TukeyGH.domains if key in fields}
    count = whole_number("--components", options.components, minimum=1, maximum=9)
    count += options.lasting + options.drift
    parts = [_component(MODELS[name], fields, metric, options, k, count) for k in range(count)]
    model: Any = egs.Sum(*parts) if count > 1 else parts[0]
    if is_tukey:
        model = egs.TukeyGH(model, **marginal, per_time=options.per_time)
    if transform:
        model = TRANSFORMS[transform](model, **own)
    return observed(options, model, around, of_response)


def _component(
    kind: Any, fields: dict[str, Any], metric: str, options: Namespace, k: int, count: int
) -> Any:
    own = dict(fields)
    if count > 1:
        whole = (*getattr(kind, "by_variable", ()), "trend_variance")
        for name, given in fields.items():
            if k and name.startswith("nugget") and (name in whole or not isinstance(given, tuple)):
                own[name] = 0.0
            elif name in whole or not isinstance(given, tuple):
                continue
            elif len(given) != count:
                raise ValueError(
                    f"--set {name} needs one entry, or one for each of {count} components"
                )
            else:
                own[name] = given[k]
    shape = {name: own.pop(name, default) for name, default in _shape(options).items()}
    in_time = {name: own.pop(name, None) for name in _in_time(options)}
    wave = {name: own.pop(name, None) for name in egs.Drifting.domains}
    model = kind(**own, metric=metric)
    model = egs.Anisotropic(model, **shape) if shape else model
    if k == 0 and (options.nonstationary or options.vary or options.knots is not None):
        model = egs.Nonstationary(model, options.vary or egs.Nonstationary.vary, options.knots)
    if not in_time or (options.lasting and k == count - 1):
        return model
    if k == 0:
        return egs.Separable(model, varying_trend=options.varying_trend, **in_time)
    model = egs.Separable(model, in_time["time_range"])
    return (
        egs.Drifting(model, **wave) if options.drift and k == count - 1 - options.lasting else model
    )


def _in_time(options: Namespace) -> tuple[str, ...]:
    """The parameters of Separable, if it is wanted."""
    if options.varying_trend:
        return "time_range", "trend_variance", "trend_time_range"
    return ("time_range",) if options.separable or options.lasting or options.drift else ()


def _shape(options: Namespace) -> dict[str, Any]:
    """The arguments of Anisotropic, if it is wanted."""
    shape: dict[str, Any] = (
        {"ratio": None, "angle": None} if options.anisotropic or options.dip else {}
    )
    if options.dip:
        return {**shape, "vertical": None, "dip": None}
    return {"ratio": 1.0, "angle": 0.0, **shape, "vertical": None} if options.vertical else shape


def choose_method(options: Namespace) -> Method:
    """The method in --method, or else the one whose own option was given."""
    given = {
        name: value for name in _METHOD_OPTIONS if (value := getattr(options, name)) is not None
    }
    name = options.method
    if name == "auto" and given:
        name = _METHOD_OPTIONS[next(iter(given))]
    if unknown := set(given) - {field.name for field in dataclasses.fields(METHODS[name])}:
        raise ValueError(f"--{unknown.pop().replace('_', '-')} does not apply to --method {name}")
    method = METHODS[name](**given)
    if name != "auto":  # which says for itself what it chose
        note(f"method: {method}")
    return method


def _parameter(text: str) -> Parameter:
    if ":" in text:
        lower, upper = (float(end) if end else None for end in text.split(":"))
        return egs.Free(None, lower, upper)
    return None if text == "free" else float(text)


def _matrix(name: str, entries: tuple[Parameter, ...], count: int) -> list[list[Any]]:
    above = np.triu_indices(count, 1)
    if len(entries) != len(above[0]):
        raise ValueError(f"--set {name} needs the {len(above[0])} entries above the diagonal")
    matrix = np.ones((count, count), object)
    matrix[above] = matrix.T[above] = entries
    return matrix.tolist()
