"""The two R packages, as R checks them and as upstream's scripts call them."""

import inspect
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import pyexageostat as egs
from helpers import require_r
from pyexageostat import compat
from pyexageostat.compat import cpp, r_bridge

THETA = [1, 0.1, 0.5]
SCRIPT = """
rm(list = ls())
data <- simulate_data_exact("ugsm-s", c(1, 0.1, 0.5), n = 49, se = 2)
stopifnot(identical(data, do.call(simulate_data_exact, list(1, 0.1, 0.5, 0, 49, 2))))
passed_on <- function(...) exact_mle(..., opt = list(max_iters = 50))
stopifnot(sapply(list(data), passed_on, "ugsm-s")["converged", ][[1]])

calls <- 0
zero <- function(train, test) list(theta = c(1, 0.1, 0.5, 0), z_out = 0 * test$x)
counted <- function() { calls <<- calls + 1; data[c("x", "y")] }
Data_test <- data
scores <- bm_comp(FUN = zero, data, counted())
stopifnot(calls == 1, all.equal(scores[[4]], mean(log(abs(1 + data$z))^2)), min(data$z) < -1)

stopifnot(grepl("no names", tryCatch(exageostat_init(list(2, 0, 320)), warning = conditionMessage)))
exageostat_init(list(ncores = 2, pgrid = 1, pgrid = 7))
if (.Platform$OS.type == "unix") {
  draw <- function(seed) simulate_data_exact("ugsm-s", c(1, 0.1, 0.5), n = 400, seed = seed)$z
  here <- lapply(1:2, draw)
  stopifnot(all.equal(parallel::mclapply(1:2, draw, mc.cores = 2), here))
}
error_or <- function(value) tryCatch(value, error = function(e) NA)
for (gap in list(c(FALSE, NA), c(0L, NA), c(0, NA), c("0", NA), factor(c(0, NA)), c(NA, NA))) {
  stopifnot(is.na(error_or(mean_absolute_error(gap, c(1, 1)))))
}
stopifnot(is.na(error_or(simulate_data_exact(1, 0.1, 0.5, dmetric = NA, n = 4))))
stopifnot(mean_absolute_error(c(TRUE, FALSE), c(1, 1)) == 0.5)
pdf(NULL)
for (type in c("C", "I", "c", "p", "b")) image.surface(list(z = volcano), type = type)
plot(0:1, 0:1, xaxs = "i", yaxs = "i")
ends <- NULL
keep <- function(...) ends <<- list(...)
image.arrow(a1 = c(0, 0), c(0, 1), c(3, 0), c(4, 1), 0.5, arrowfun = keep)
stopifnot(all.equal(ends[3:4], list(c(0.3, 0), c(0.4, 1.1))))

hardware <- new(Hardware, "exact", 2, 0, 1, 1)
kernel <- "univariate_matern_stationary"
fit <- function(...) model_data(kernel = kernel, lb = rep(0.01, 3), ub = rep(5, 3), ...)
stopifnot(identical(
  fit(data = new(Data, 49, "2D"), matrix = data$z, x = data$x, y = data$y),
  fit(matrix = data$z, x = data$x, y = data$y)
))
found <- predict_data(kernel, est = c(1, 0.1, 0.5), train = list(x = data$x, data$y, data$z),
                      test = list(data$x[1:2], data$y[1:2]))
stopifnot(all.equal(found, data$z[1:2]))
hardware$finalize_hardware()
"""


def run_r(*command, folder, **environment):
    require_r("reticulate")
    others = {key: value for key, value in os.environ.items() if key != "RETICULATE_PYTHON"}
    done = subprocess.run(
        command, cwd=folder, env=others | environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.slow
def test_the_installed_packages_find_python_by_its_command(tmp_path):
    run_r("R", "CMD", "INSTALL", f"--library={tmp_path}", *compat.R_PACKAGES, folder=tmp_path)
    (tmp_path / "a.R").write_text(f"library(exageostatr)\nlibrary(ExaGeoStatCPP)\n{SCRIPT}")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    printed = run_r("Rscript", "a.R", folder=tmp_path, R_LIBS=str(tmp_path), PATH=path)
    assert printed.count("not upstream's package") == 2


@pytest.mark.slow
def test_sourcing_gives_the_same(tmp_path):
    (tmp_path / "a.R").write_text(f"source(commandArgs(TRUE))\n{SCRIPT}")
    run_r("Rscript", "a.R", compat.R_FILE, folder=tmp_path, RETICULATE_PYTHON=sys.executable)


@pytest.mark.slow
@pytest.mark.parametrize("package", compat.R_PACKAGES, ids=lambda path: path.name)
def test_r_cmd_check(package, tmp_path):
    run_r("R", "CMD", "build", package, folder=tmp_path)
    # With a repository that is a folder, the check asks no server about dependencies.
    (index := tmp_path / "src" / "contrib").mkdir(parents=True)
    (index / "PACKAGES").touch()
    (tmp_path / "profile").write_text("options(repos = paste0('file://', Sys.getenv('HERE')))\n")
    settings = {"R_PROFILE_USER": str(tmp_path / "profile"), "HERE": str(tmp_path)}
    command = "R", "CMD", "check", "--no-manual", "--run-donttest", *tmp_path.glob("*.tar.gz")
    printed = run_r(*command, folder=tmp_path, RETICULATE_PYTHON=sys.executable, **settings)
    assert "Status: OK" in printed, printed


@pytest.mark.parametrize(
    ("package", "module"), [*zip(compat.R_PACKAGES, (compat, cpp), strict=True)]
)
def test_the_packages_keep_in_step_with_python(package, module):
    code = "\n".join(path.read_text() for path in package.glob("R/*.R"))
    for name in set(module.__all__) - {"new", "Data", "Hardware"}:
        function = getattr(module, name)
        assert re.search(f"^{name} <- ", code, re.M)
        formals = re.search(rf"^{function.__name__} <- function\((.*?)\.\.\.", code, re.M | re.S)[1]
        parameters = inspect.signature(function).parameters.values()
        placed = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
        assert re.findall(r"(\w+)[^,]*,", formals) == placed
    assert f"\nVersion: {egs.__version__}\n" in (package / "DESCRIPTION").read_text()
    assert len({(each / "R" / "python.R").read_text() for each in compat.R_PACKAGES}) == 1


def test_names_are_matched_as_in_r():
    whole = r_bridge.call("simulate_data", ["ugsm-s", THETA], {"problem_size": 9, "seed": 3})
    assert r_bridge.call("simulate_data", [THETA], {"ker": "ugsm-s", "pro": 9, "s": 3}) == whole
    with pytest.raises(TypeError, match="may be distance_matrix or dimension"):
        r_bridge.call("simulate_data", ["ugsm-s", THETA], {"di": "2D"})
    with pytest.raises(TypeError, match="two arguments for 'seed'"):
        r_bridge.call("simulate_data", ["ugsm-s", THETA], {"s": 1, "se": 2})


def test_test_sites_that_are_training_sites_are_left_out():
    data = compat.simulate_data_exact("ugsm-s", THETA, n=49)

    def criteria(x, y):
        split = {"x_train": data.x, "y_train": data.y, "x_test": x, "y_test": y}
        return compat.exact_mloe_mmom(split, "ugsm-s", 0, [1, 0.3, 1], THETA).tolist()

    with pytest.warns(RuntimeWarning, match="49 of the (49|50) test sites"):
        assert criteria(data.x, data.y) == [0, 0]
        assert criteria([*data.x, 0.5], [*data.y, 0.5]) == criteria([0.5], [0.5])


def test_the_forms_in_upstreams_own_scripts():
    data = compat.simulate_data_exact("ugsm-s", THETA, n=49)
    both = {f"{key}_train": column for key, column in data.items()} | {"x_test": 0, "y_test": 1}
    expected = compat.exact_predict(data, {"x": 0, "y": 1}, "ugsm-s", 0, THETA)
    assert compat.exact_predict(both, "ugsm-s", "euclidean", THETA, 0) == expected
    assert compat.fisher_matrix(data, THETA) == compat.fisher_general(data, THETA)
    assert compat.mp_mle(data, "ugsm-s", 1, 0).loglik == compat.exact_mle(data).loglik
    with pytest.warns(RuntimeWarning, match="FUN failed .* y and ypre must have one length"):
        scores = compat.bm(lambda *_: {"theta": THETA, "z_out": 1}, n=30, max_seed=0)
    assert np.isnan(scores.MSE).all()
