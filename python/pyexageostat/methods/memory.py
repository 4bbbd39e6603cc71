"""Which method would fit where another does not."""

from pyexageostat.methods.vecchia_costs import USUAL_NEIGHBORS, Costs
from pyexageostat.runtime.resources import available_memory, format_bytes


def tlr_bytes(size: int) -> float:
    """TLR's memory for a field in the plane, roughly. Large tiles are stored more tightly."""
    return 70 * size**1.5 if size <= 2**16 else 600 * size**1.25


def suggest_method(size: int, with_tlr: bool = True) -> str:
    """A sentence for a MemoryError, which names the methods that would fit so many values."""
    needs = {"TLR()": tlr_bytes(size)} if with_tlr else {}
    available = available_memory()
    if (need := Costs(size).bytes(USUAL_NEIGHBORS, with_gradient=True)) < available:
        needs["Vecchia(30)"] = need
    else:
        needs['Vecchia(30, noise="joint")'] = Costs(size, is_separate=False).bytes(USUAL_NEIGHBORS)
    fitting = [
        f"method={name} would need about {format_bytes(need)}"
        for name, need in needs.items()
        if need < available
    ]
    if not fitting:
        return "Even method=Vecchia(30) would not fit: use fewer sites or a larger machine."
    return f"Instead, {', and '.join(fitting)}."
