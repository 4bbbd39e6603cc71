"""The ExaGeoStatR paper's workflow for a satellite image: trend, fit of the residuals, kriging.

The image is matplotlib's sample of topography, with a missed swath and clouds cut out of it.
Usage: python examples/gap_filling.py [picture.png]
"""

import sys

import numpy as np
from matplotlib.cbook import get_sample_data
from matplotlib.figure import Figure

from pyexageostat import compat


def main(picture: str = "gap_filling.png") -> None:
    with get_sample_data("topobathy.npz") as sample:
        lon, lat = np.meshgrid(sample["longitude"][::2] - 360.0, sample["latitude"][::2])
        image = sample["topo"][::2, ::2] / 1000.0
    x, y, z = lat.ravel(), lon.ravel(), image.ravel()  # x is the latitude

    compat.exageostat_init({"ncores": 2, "ts": 160})
    clouds = compat.simulate_obs_exact(x, y, 1, 8, 1.5, "great_circle").z
    is_gap = (clouds > 0.9) | (np.abs(y - y.mean() - 0.3 * (x - x.mean())) < 0.07)

    regressors = np.column_stack([np.ones(len(z)), x, y])
    trend = regressors @ np.linalg.lstsq(regressors[~is_gap], z[~is_gap], rcond=None)[0]
    seen = {"x": x[~is_gap], "y": y[~is_gap], "z": (z - trend)[~is_gap]}
    search = {"clb": [0.01, 0.01, 0.01], "cub": [20, 500, 5], "tol": 1e-4, "max_iters": 20}
    result = compat.exact_mle(seen, "great_circle", search)
    gaps = {"x": x[is_gap], "y": y[is_gap]}
    filled = z.copy()
    filled[is_gap] = trend[is_gap] + compat.exact_predict(
        seen, gaps, "ugsm-s", "great_circle", result.est_theta
    )
    compat.exageostat_finalize()

    print(
        f"σ² = {result.sigma_sq:.3f} km², β = {result.beta:.1f} km, ν = {result.nu:.3f}: "
        f"{result.message} after {result.no_iters} evaluations"
    )
    for name, guess in (("the trend", trend), ("kriging", filled)):
        error = compat.root_mean_squared_error(z[is_gap], guess[is_gap])
        print(f"RMSE of {name} in the gaps: {error:.3f} km")

    figure = Figure(figsize=(12, 3.4), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    maps = {"Observed": np.where(is_gap, np.nan, z), "Gaps filled": filled, "Truth": z}
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        mesh = axes.pcolormesh(lon, lat, values.reshape(image.shape), vmin=-1, vmax=2)
        axes.set(title=title, xlabel="longitude")
    panels[0].set_ylabel("latitude")
    figure.colorbar(mesh, ax=panels, label="height (km)")
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
