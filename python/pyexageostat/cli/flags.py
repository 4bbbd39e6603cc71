"""The command's spelling of the Python names that the library's messages have in backquotes."""

import argparse
import functools
import re

from pyexageostat.cli.arguments import build_parser

_QUOTED = re.compile(r"`([^`]+)`")
_SETTING = re.compile(r"(\w+(?:\(\w+)?)(?:=(.*?)\)?)?")  # name, name=value or Class(name=value)
_FLAGS = {
    "shape": "--grid",
    "values": "--value",
    "coordinates": "--coords",
    "error_variance": "--error-sd",
    "Anisotropic(vertical": "--vertical",
    "Censored(lower": "--censored-below",
    "Censored(upper": "--censored-above",
    "Nonstationary": "--nonstationary",
    "Log": "--transform log",
    "BoxCox": "--transform box-cox",
    "TukeyGH": "--tukey",
    "Robust": "--robust",
    "Hurdle": "--hurdle",
    "Poisson": "--response poisson",
    "Binomial": "--response binomial",
    "NegativeBinomial": "--response negative-binomial",
    "ZeroInflated": "--zero-inflated",
}


def as_flags(message: str) -> str:
    """The message with flags for its arguments, such as --no-robust for `robust=False`."""
    return _QUOTED.sub(_as_flag, message)


def _as_flag(quoted: re.Match[str]) -> str:
    if (setting := _SETTING.fullmatch(quoted[1])) is None:
        return quoted[0]
    name, value = setting.groups()
    flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
    if flag.split()[0] not in _known_flags():
        return quoted[0]
    if value in (None, "None", "True"):
        return flag
    if value == "False":
        return flag.replace("--", "--no-")
    value = value.strip("'\"")
    return f"{flag}={value}" if value.startswith("-") else f"{flag} {value}"


@functools.cache
def _known_flags() -> set[str]:
    [commands] = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {flag for parser in commands.choices.values() for flag in parser._option_string_actions}
