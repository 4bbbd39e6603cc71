"""Which method would fit where another does not."""

from pyexageostat.runtime.resources import available_memory, format_bytes


def vecchia_bytes(size: int, neighbors: int = 30, is_separate: bool = True) -> int:
    """The separate form's includes what its slopes need."""
    return size * (44 * neighbors + 600 if is_separate else 12 * neighbors + 400)


def tlr_bytes(size: int) -> float:
    """A rule of thumb for a field in the plane. Large tiles are stored more tightly."""
    return 70 * size**1.5 if size <= 2**16 else 600 * size**1.25


def suggest_method(size: int, with_tlr: bool = True) -> str:
    """Advice for a MemoryError."""
    needs = {"TLR()": tlr_bytes(size)} if with_tlr else {}
    available = available_memory()
    if (need := vecchia_bytes(size)) < available:
        needs["Vecchia()"] = need
    else:
        needs['Vecchia(noise="joint")'] = vecchia_bytes(size, is_separate=False)
    fitting = [
        f"method={name} would need about {format_bytes(need)}"
        for name, need in needs.items()
        if need < available
    ]
    if not fitting:
        return "Even method=Vecchia() would not fit: use fewer sites or a larger machine."
    return f"Instead, {', and '.join(fitting)}."
