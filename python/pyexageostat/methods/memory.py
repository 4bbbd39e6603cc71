"""Which method would fit where another does not."""

import math

from pyexageostat.runtime.resources import available_memory, format_bytes


def vecchia_bytes(size: int, neighbors: int = 30) -> int:
    return size * (12 * neighbors + 400)


def suggest_method(size: int, with_tlr: bool = True) -> str:
    """Advice for a MemoryError. TLR's figure is a rule of thumb for a field in the plane."""
    needs = {"TLR()": 70 * size * math.sqrt(size)} if with_tlr else {}
    needs["Vecchia()"] = vecchia_bytes(size)
    available = available_memory()
    fitting = [
        f"method={name} would need about {format_bytes(need)}"
        for name, need in needs.items()
        if need < available
    ]
    if not fitting:
        return "Even method=Vecchia() would not fit: use fewer sites or a larger machine."
    return f"Instead, {', and '.join(fitting)}."
