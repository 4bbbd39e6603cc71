"""Curves, groups and several variables. Usage: python benchmarks/covariates.py [name ...]

Each model is chosen on the training rows, and only that one is scored on the test rows.
"""

import io
import subprocess
import warnings
from functools import partial
from typing import Any

import numpy as np

import pyexageostat as egs
from measure import in_turn, run, summary, table
from pyexageostat import Matern, MultivariateMatern

HOUSE = ["age", "log_living_area", "rooms", "log_lotsize", "year"]


def lucas() -> None:
    """Lucas County's published split. The model is chosen by folds of 2 km blocks"""
    rows, noisy = table("lucas_house.csv.gz"), Matern(nugget=None)
    train, two = (
        rows[rows.set == "train"],
        Matern(smoothness=0.5, nugget=None) + Matern(smoothness=1.5),
    )
    models = {
        "plain": noisy,
        "two scales": two,
        "robust": egs.Robust(noisy),
    }
    tried = []
    for name, model in models.items():
        for smooth in (None, HOUSE):
            given: dict[str, Any] = {
                "covariates": train[HOUSE],
                "smooth": smooth,
                "method": egs.Vecchia(30),
            }
            fit = egs.fit(model, train[["x", "y"]], train.log_price, **given)
            tried.append(
                (egs.scores(fit.cross_validate(3, block_size=2000), train.log_price).rmse, fit)
            )
            print(
                f"  {name}{', with curves' * bool(smooth)}: {tried[-1][0]:.4f} in the folds",
                flush=True,
            )
    best = min(tried, key=lambda each: each[0])[1]
    for task, test in rows[rows.set == "test"].groupby("task"):
        found = egs.scores(best.predict(test, target_covariates=test), test.log_price)
        print(f"  the best, {task}: RMSE {found.rmse:.4f}, coverage {found.coverage:.3f}")


def cadmium() -> None:
    """Jura's cadmium, with Ni and Zn known. The model is chosen by leave-one-out MAE"""
    rows = table("jura.csv")
    is_known, values = rows.set == "train", rows[["Cd", "Ni", "Zn"]].copy()
    train, test, values.loc[~is_known, "Cd"] = rows[is_known], rows[~is_known], np.nan
    shared = partial(MultivariateMatern, nugget=None, nugget_correlation=None)
    models = {
        "plain": MultivariateMatern(nugget=None),
        "correlated nugget": shared(),
        "and two scales": shared(smoothness=0.5) + MultivariateMatern(smoothness=0.5),
    }
    for names in ([], ["landuse", "rock"]):
        errors = {}
        for name, model in models.items():
            fit = egs.fit(
                egs.Log(model), train[["x", "y"]], values[is_known], covariates=train[names]
            )
            errors[name] = np.mean(
                np.abs(
                    fit.leave_one_out(parameter_uncertainty=False).quantile(0.5)[:, 0] - train.Cd
                )
            )
        best = min(errors, key=errors.__getitem__)
        fit = egs.fit(egs.Log(models[best]), rows[["x", "y"]], values, covariates=rows[names])
        median = fit.predict(
            test, target_covariates=test[names], parameter_uncertainty=False
        ).quantile(0.5)[:, 0]
        print(
            f"  covariates {names}: {best}, MAE {np.mean(np.abs(median - test.Cd)):.3f}", flush=True
        )


def metals() -> None:
    """The fit of Jura's seven metals"""
    rows = table("jura.csv").query("set == 'train'")
    fit = partial(
        egs.fit, MultivariateMatern(nugget=None), rows[["x", "y"]], rows.loc[:, "Cd":"Zn"]
    )
    print(f"  {summary(in_turn(3, fit=fit)['fit'])} s")


def _mgcv(rows: Any, formula: str, term: str, grid: np.ndarray) -> np.ndarray:
    """One term and its standard error on a grid."""
    script = f"""
        rows <- read.csv(file("stdin"), stringsAsFactors = TRUE)
        fit <- mgcv::gam({formula}, binomial, rows, method = "ML")
        new <- rows[rep(1, {len(grid)}), ]
        new${term} <- seq({grid[0]}, {grid[-1]}, length.out = {len(grid)})
        found <- predict(fit, new, type = "terms", terms = "s({term})", se.fit = TRUE)
        cat(found$fit, "\\n", found$se.fit)
    """
    done = subprocess.run(
        ["Rscript", "-e", script], input=rows.to_csv(), capture_output=True, text=True, check=True
    )
    return np.loadtxt(io.StringIO(done.stdout))


def curves() -> None:
    """Curves against mgcv's, with groups in the place of the field, which mgcv lacks"""
    flat = egs.Binomial(Matern(1e-8, 1e-3, 0.5))
    children, villages = table("gambia.csv"), table("loaloa.csv")
    children["village"] = "v" + children.x.astype(str)
    villages = villages.rename(columns={"lon": "x", "lat": "y", "infected": "pos"})
    for name, rows, term, trials in (
        ("gambia", children, "age", 1),
        ("loaloa", villages, "elevation", villages.examined),
    ):
        rows["trials"], is_grouped = trials, "village" in rows
        names = [term, *["village"] * is_grouped]
        fit = egs.fit(
            flat,
            rows[["x", "y"]],
            rows.pos,
            trials=rows.trials,
            covariates=rows[names],
            smooth=term,
            groups=names[1:],
            method=egs.Vecchia(5),
        )
        values, mean, variance = fit.effect(term)
        formula = (
            f"cbind(pos, trials - pos) ~ s({term}, bs = 'cr')"
            + " + s(village, bs = 're')" * is_grouped
        )
        theirs, errors = _mgcv(rows, formula, term, values)
        gap, width = np.max(np.abs(mean - theirs) / errors), np.median(np.sqrt(variance) / errors)
        print(f"  {name}: at most {gap:.2f} standard errors apart; bands {width:.3f} times theirs")


def groups() -> None:
    """Gambia's villages beside a field, against GPBoost"""
    from gpboost import GPModel

    rows = table("gambia.csv")
    sites, village = rows[["x", "y"]].to_numpy() / 1e3, np.unique(rows.x, return_inverse=True)[1]
    x = np.column_stack([np.ones(len(rows)), rows.age / 365, rows.netuse])
    fit = egs.fit(
        egs.Binomial(Matern(smoothness=0.5)),
        sites,
        rows.pos,
        covariates=np.column_stack([x[:, 1:], village]),
        groups=2,
        method=egs.Vecchia(64),
    )
    peer = GPModel(
        group_data=village,
        gp_coords=sites,
        cov_function="exponential",
        likelihood="bernoulli_logit",
    )
    peer.fit(y=rows.pos.to_numpy(), X=x)
    ours = [
        fit.penalties[0].variance,
        *[*fit.model.known_parameters().values()][:2],
        *fit.coefficients,
    ]
    print("  the villages' variance, the field's, its range, and three coefficients")
    print(
        "  ours",
        np.round(ours, 3),
        "and GPBoost's",
        np.append(peer.get_cov_pars(), peer.get_coef()).round(3),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", egs.ConvergenceWarning)
    run(lucas, cadmium, metals, curves, groups)
