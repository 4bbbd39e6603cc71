"""Names that are being replaced by `readings`, `estimation` and `Composite`."""

from typing import Any


class Outgoing:
    def __getattr__(self: Any, name: str) -> Any:
        plain = {"size_name": None, "takes_limits": False, "can_be_warped": True}
        of_search = {
            "searches": "warp_searches",
            "likelihood_searches": "likelihood_searches",
            "profiled_limits": "profiled",
            "first_guess": "first_guess",
        }
        if name in plain:
            return plain[name]
        if name in ("is_censored", "has_density", "open_sides"):
            return lambda rows, values: getattr(self.readings(rows, values), name)
        if name in of_search:
            return lambda: getattr(self.estimation(), of_search[name])
        if name == "has_expected_information":
            return self.estimation().has_expected_information
        if name == "targets":
            return lambda rows: [rows]
        if name in ("joined", "joined_draws"):
            return lambda parts, *_: parts[0]
        if name == "joined_covariance":
            return lambda moments: moments[0][1]
        raise AttributeError(name)
