"""A small problem on which a GPU must agree with the processor before it is given any work."""

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Floats
from pyexageostat.runtime.numerics import CORES, Numerics

_SITES, _TARGETS, _TOLERANCE = 200, 20, 1e-7


def disagreement(numerics: Numerics) -> str | None:
    """What these numerics get wrong, if anything."""
    runtime = _core.start_openmp(1)
    try:
        ours, theirs = (_results(runtime, each) for each in (CORES, numerics))
    except _core.FailedPivot:
        return "it fails to factorise a test matrix"
    finally:
        runtime.stop()
    for name, expected in ours.items():
        if not np.abs(theirs[name] - expected).max() <= _TOLERANCE * np.abs(expected).max():
            return f"its {name} is not the processor's in a test"
    return None


def _results(runtime: _core.Runtime, numerics: Numerics) -> dict[str, Floats]:
    rng = np.random.default_rng(0)
    points, wanted = (np.rint(rng.uniform(0, 1e6, (n, 2))) for n in (_SITES, _TARGETS))
    sites, targets = (_core.Sites(x, None, np.zeros(len(x), int), None) for x in (points, wanted))
    kernel = _core.Kernel.matern(_core.Metric.euclidean, 1, 1e5, 0.8)
    field, moved = (_core.Covariance(kernel, [nugget], [0], False) for nugget in (0.01, 0.02))
    z = np.asfortranarray(rng.standard_normal((_SITES, 2)))

    layout = _core.TileLayout(_SITES, 80, _SITES, False, runtime.grid)
    dense = numerics.DenseFactor(runtime, field, sites, layout)
    places = _core.RowPlaces(runtime, points)
    blocks = _core.Blocks(runtime, places, np.array([[0, 30], [30, _SITES]]), 10, 16)
    factor = numerics.VecchiaFactor(runtime, field, sites, numerics.PlacedBlocks(blocks), True)
    posterior = numerics.FieldPosterior(runtime, factor, np.full(_SITES, 0.1))
    moves, rates = [_core.CovarianceSlope(moved, 0.01, True)], posterior.determinant_slopes(runtime)
    kriging = numerics.NearbyKriging(_core.TargetSearch(runtime, places, sites), field, sites, z)
    reach = _core.Reach(24, 24, 0, 0)
    return {
        "likelihood": np.array([dense.log_determinant(), posterior.log_determinant()]),
        "exact solve": dense.solve(runtime, dense.solve(runtime, z), transposed=True),
        "exact draw": dense.multiply(runtime, z),
        "draw by Vecchia": factor.multiply(runtime, z),
        "mean by Vecchia": posterior.smooth(runtime, z, 1e-20),
        "gradient": numerics.vecchia_slopes(runtime, factor, moves, rates, z, 1)[0],
        "kriging": kriging.predict(runtime, reach, targets, wanted, posterior),
    }
