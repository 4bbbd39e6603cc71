"""The league's peers. Each gives a row of quantiles for each target.

The training table has the coordinates, any covariates and `z`; the targets' lacks `z`.
"""

import io
import subprocess
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import norm

_NEAREST, _TREES = 10, 200
_AUTOMAP = """
rows <- read.csv(file("stdin"))
model <- reformulate(c("1", setdiff(names(rows)[-(1:2)], "z")), "z")
sp::coordinates(rows) <- names(rows)[1:2]
invisible(capture.output(found <- automap::autoKrige(model, rows[!is.na(rows$z), ], rows[is.na(rows$z), ])))
write.table(found$krige_output@data[c("var1.pred", "var1.var")], row.names = FALSE, col.names = FALSE)
"""  # noqa: E501


def _normal(levels: np.ndarray, mean: Any, variance: Any, train: Any) -> np.ndarray:
    """Cut at zero for data that are never negative."""
    found = mean[:, None] + np.sqrt(np.maximum(variance, 0))[:, None] * norm.ppf(levels)
    return np.maximum(found, 0) if train.z.min() >= 0 else found


def automap(levels: np.ndarray, train: Any, targets: Any) -> np.ndarray:
    """`autoKrige`, which takes degrees as a plane."""
    text = train.to_csv(index=False) + targets.assign(z=np.nan).to_csv(index=False, header=False)
    done = subprocess.run(
        ["Rscript", "-e", _AUTOMAP], input=text, capture_output=True, text=True, check=True
    )
    return _normal(levels, *np.loadtxt(io.StringIO(done.stdout)).T, train)


def forest(levels: np.ndarray, train: Any, targets: Any) -> np.ndarray:
    """Meinshausen's quantile forest, which also sees the nearest values and their distances."""
    from sklearn.ensemble import RandomForestRegressor

    z, tree = train.z.to_numpy(), KDTree(train.iloc[:, :2])

    def features(rows: Any, first: int) -> np.ndarray:
        distances, near = tree.query(rows.iloc[:, :2], range(first, first + _NEAREST))
        return np.column_stack([rows, z[near], distances])

    known, new = features(train.drop(columns="z"), 2), features(targets, 1)
    model = RandomForestRegressor(_TREES, min_samples_leaf=5, max_features=0.33, random_state=0)
    order, weights = np.argsort(z), np.zeros((len(new), len(z)))
    for own, other in zip(
        model.fit(known, z).apply(known[order]).T, model.apply(new).T, strict=True
    ):
        shares_a_leaf = other[:, None] == own
        weights += shares_a_leaf / shares_a_leaf.sum(axis=1, keepdims=True)
    below = np.cumsum(weights, axis=1) / _TREES
    return z[order][[np.searchsorted(row, levels) for row in below]]


def gpboost(levels: np.ndarray, train: Any, targets: Any) -> np.ndarray:
    """An exponential field, and untuned trees on any covariates."""
    import gpboost as gpb

    sites, places = train.iloc[:, :2].to_numpy(), targets.iloc[:, :2].to_numpy()
    form = {"gp_approx": "vecchia", "num_neighbors": 30} if len(train) > 500 else {}
    field = gpb.GPModel(gp_coords=sites, cov_function="exponential", **form)
    if targets.shape[1] == 2:
        field.fit(train.z.to_numpy(), X=np.ones((len(train), 1)))
        found = field.predict(
            gp_coords_pred=places, X_pred=np.ones((len(places), 1)), predict_var=True
        )
        return _normal(levels, found["mu"], found["var"], train)
    data = gpb.Dataset(train.iloc[:, 2:-1].to_numpy(), train.z.to_numpy())
    options = {"learning_rate": 0.05, "max_depth": 4, "verbose": -1}
    trees = gpb.train(options, data, gp_model=field, num_boost_round=_TREES)
    found = trees.predict(targets.iloc[:, 2:].to_numpy(), gp_coords_pred=places, predict_var=True)
    return _normal(levels, found["response_mean"], found["response_var"], train)


PEERS = {each.__name__: each for each in (automap, forest, gpboost)}
