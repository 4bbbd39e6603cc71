"""ExaGeoStatR's list interface: the paper's, 1.0.1's and 1.2's, told apart by their arguments."""

from typing import Any

from pyexageostat.arrays import Floats
from pyexageostat.compat import work
from pyexageostat.compat.hardware import Settings, instance
from pyexageostat.compat.kernels import Kernel, find_kernel
from pyexageostat.compat.r_values import RList, field, metric_of, r_arguments
from pyexageostat.compat.streams import check_seed
from pyexageostat.compat.work import Points
from pyexageostat.data.checks import real_number, whole_number
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact


def exageostat_init(hardware: Any = None) -> None:
    """Start an instance, closing a live one first. Every function also works without.

    Parameters
    ----------
    hardware : dict, optional
        ``ncores``, ``ngpus``, ``pgrid`` and ``qgrid``; ``ts``, the tile size of `dst_mle`;
        ``lts``, that of `tlr_mle` (0 chooses one); and ``engine``, as in `pyexageostat.Context`.
    """
    instance.start(Settings.parse(hardware))


def exageostat_finalize() -> None:
    """Stop the instance, if there is one."""
    instance.stop()


@r_arguments(older="sigma_sq beta nu dmetric n seed")
def simulate_data_exact(
    kernel: str = "ugsm-s",
    theta: Any = None,
    dmetric: Any = "euclidean",
    n: Any = None,
    seed: float = 0,
    *,
    sigma_sq: Any = None,
    beta: Any = None,
    nu: Any = None,
    time_slots: float = 1,
) -> RList:
    """Simulate z = L·e at n sites of a perturbed grid in the unit square, with upstream's numbers.

    Without a kernel, the arguments are ``(sigma_sq, beta, nu, dmetric, n, seed)``.

    Parameters
    ----------
    kernel : str
        A short or long name.
    theta : sequence of float
        The parameters, in the kernel's order.
    dmetric : {"euclidean", "great_circle", 0, 1}
        Under great-circle distance x is the latitude, y the longitude, and ranges are in km.
    time_slots : int
        For a space-time kernel: the n sites repeat at the times 1, 2, ...

    Returns
    -------
    RList
        ``x``, ``y``, ``z`` (the variables interleaved) and, for a space-time kernel, ``time``.
    """
    seed = check_seed(seed)
    points = Points.generate(find_kernel(kernel), metric_of(dmetric), n, seed, slots=time_slots)
    return _simulated(points, _theta(theta, sigma_sq, beta, nu), seed)


@r_arguments(older="x y sigma_sq beta nu dmetric seed")
def simulate_obs_exact(
    x: Any,
    y: Any,
    kernel: str = "ugsm-s",
    theta: Any = None,
    dmetric: Any = "euclidean",
    seed: float = 0,
    *,
    sigma_sq: Any = None,
    beta: Any = None,
    nu: Any = None,
    time: Any = None,
) -> RList:
    """Simulate z = L·e at the given sites, in their order.

    Without a kernel, the arguments are ``(x, y, sigma_sq, beta, nu, dmetric, seed)``.

    Parameters
    ----------
    kernel, theta, dmetric, seed
        As in `simulate_data_exact`.
    time : array_like
        For a space-time kernel.

    Returns
    -------
    RList
        As from `simulate_data_exact`.
    """
    points = _points({"x": x, "y": y, "time": time}, find_kernel(kernel), dmetric)
    return _simulated(points, _theta(theta, sigma_sq, beta, nu), check_seed(seed))


@r_arguments()
def exact_mle(
    data: Any,
    kernel: str = "ugsm-s",
    dmetric: Any = "euclidean",
    optimization: Any = None,
    *,
    max_iters: float | None = None,
) -> RList:
    """Maximise ℓ = −½ zᵀΣ⁻¹z − ½ log det Σ − ½ N log 2π within bounds. The kernel may be left out.

    Parameters
    ----------
    data : dict
        ``x``, ``y``, ``z`` and, for a space-time kernel, ``time``.
    kernel, dmetric
        As in `simulate_data_exact`.
    optimization : dict, optional
        ``clb`` (0.001 each) and ``cub`` (5 each); equal bounds fix a parameter. ``max_iters``
        (100) caps the evaluations, unless it is 0. ``tol`` is checked and has no effect.
    max_iters : int, optional
        Overrides that of `optimization`.

    Returns
    -------
    RList
        ``sigma_sq``, ``beta``, ``nu``, ``time_per_iter``, ``total_time`` (seconds), ``no_iters``,
        ``est_theta`` (every parameter), ``loglik``, ``converged`` and ``message``.
    """
    return _estimate(data, kernel, dmetric, Exact(), optimization, max_iters)


@r_arguments(dst_thick="dst_band")
def dst_mle(
    data: Any,
    kernel: str = "ugsm-s",
    dst_band: float = 2,
    dmetric: Any = "euclidean",
    optimization: Any = None,
    *,
    max_iters: float | None = None,
    blocks: bool = True,
) -> RList:
    """`exact_mle` on independent blocks of dst_band · ts consecutive values.

    Parameters
    ----------
    data, kernel, dmetric, optimization, max_iters
        As in `exact_mle`.
    dst_band : int
        In tiles of the instance's ``ts``. The paper calls it ``dst_thick``.
    blocks : bool
        If False, keep the tiles with |I − J| < dst_band, which are often not positive definite.
    """
    method = work.dst(dst_band, instance.settings.ts, blocks, "dst_band")
    return _estimate(data, kernel, dmetric, method, optimization, max_iters)


@r_arguments()
def tlr_mle(
    data: Any,
    kernel: str = "ugsm-s",
    tlr_acc: float = 9,
    tlr_maxrank: float = 400,
    dmetric: Any = "euclidean",
    optimization: Any = None,
    *,
    max_iters: float | None = None,
) -> RList:
    """`exact_mle` on a tile-low-rank matrix of accuracy 10^(−tlr_acc).

    Parameters
    ----------
    data, kernel, dmetric, optimization, max_iters
        As in `exact_mle`.
    tlr_acc : float
        Digits of accuracy in each tile, relative to the variance.
    tlr_maxrank : int
        Checked, and has no effect: each tile takes the rank that it needs.
    """
    method = work.tlr(tlr_acc, tlr_maxrank, instance.settings.lts)
    return _estimate(data, kernel, dmetric, method, optimization, max_iters)


@r_arguments()
def mp_mle(
    data: Any,
    kernel: str = "ugsm-s",
    mp_band: float = 2,
    dmetric: Any = "euclidean",
    optimization: Any = None,
    *,
    max_iters: float | None = None,
) -> RList:
    """The same fit as `exact_mle`, which upstream's mixed precision approximates.

    Here every tile is in double precision, so `mp_band` is checked and has no effect.
    """
    whole_number("mp_band", mp_band, minimum=1)
    return _estimate(data, kernel, dmetric, Exact(), optimization, max_iters)


@r_arguments()
def exact_predict(
    data_train: Any,
    data_test: Any,
    kernel: str = "ugsm-s",
    dmetric: Any = "euclidean",
    theta: Any = None,
    computation: float = 0,
) -> Floats:
    """Simple kriging: kᵀK⁻¹z.

    Parameters
    ----------
    data_train, data_test : dict
        As the data of `exact_mle`; the second needs no ``z``. One dict like that of
        `exact_mloe_mmom`, with ``z_train``, may stand for both.
    kernel, dmetric, theta
        As in `simulate_data_exact`.
    computation : int
        Must be 0.

    Returns
    -------
    ndarray
        In the order of the test sites, with the variables interleaved.
    """
    require_exact(computation)
    if isinstance(data_test, str):
        kernel, both = data_test, data_train
        train, test = (_points(both, find_kernel(kernel), dmetric, e) for e in ("_train", "_test"))
    else:
        train, test = (_points(d, find_kernel(kernel), dmetric) for d in (data_train, data_test))
    return work.predict(train, train.values("z", field(data_train, "z")), test, theta, "theta")


@r_arguments()
def exact_mloe_mmom(
    data: Any,
    kernel: str = "ugsm-s",
    dmetric: Any = "euclidean",
    est_theta: Any = None,
    true_theta: Any = None,
    computation: float = 0,
) -> Floats:
    """The loss from kriging with estimated parameters, as in `pyexageostat.mloe_mmom`.

    Parameters
    ----------
    data : dict
        ``x_train``, ``y_train``, ``x_test``, ``y_test`` and, for a space-time kernel,
        ``time_train`` and ``time_test``.
    kernel, dmetric, computation
        As in `exact_predict`.
    est_theta, true_theta : sequence of float

    Returns
    -------
    ndarray
        MLOE and MMOM. Without a nugget, test sites that are training sites are left out.
    """
    require_exact(computation)
    train, test = (_points(data, find_kernel(kernel), dmetric, end) for end in ("_train", "_test"))
    return work.efficiency(train, test, est_theta, true_theta)


def fisher_general(data: Any, theta: Any, dmetric: Any = "euclidean") -> list[float]:
    """The inverse of the information I_jk = ½ tr(Σ⁻¹ ∂_jΣ Σ⁻¹ ∂_kΣ) for (σ², β, ν).

    Parameters
    ----------
    data : dict
        ``x`` and ``y``.
    theta, dmetric
        As in `simulate_data_exact`.

    Returns
    -------
    list of float
        The 3 × 3 matrix, flattened. Its diagonal holds the estimates' variances.
    """
    points = _points(data, find_kernel("ugsm-s"), dmetric)
    return work.inverse_information(points, theta, "theta").tolist()


fisher_matrix = fisher_general  # as one of upstream's tests calls it


def require_exact(computation: Any) -> None:
    if computation != 0:
        raise ValueError(f"computation must be 0 (exact), not {computation!r}")


def check_tolerance(name: str, tolerance: Any) -> None:
    if real_number(name, tolerance) <= 0:
        raise ValueError(f"{name} must be positive, not {tolerance}")


def _theta(theta: Any, *matern: Any) -> Any:
    given = [value is not None for value in matern]
    if any(given) if theta is not None else not all(given):
        raise ValueError("give either theta, or all of sigma_sq, beta and nu")
    return matern if theta is None else theta


def _points(data: Any, kernel: Kernel, dmetric: Any, ending: str = "") -> Points:
    names = [name + ending for name in ("x", "y", "time")[: 2 + kernel.has_time]]
    return Points.parse(kernel, metric_of(dmetric), **{name: field(data, name) for name in names})


def _simulated(points: Points, theta: Any, seed: int) -> RList:
    x, y, *time = points.columns.T.copy()
    data = RList(x=x, y=y, z=work.simulate(points, theta, seed))
    data.update(zip(["time"], time, strict=False))
    return data


def _estimate(
    data: Any, name: str, dmetric: Any, method: Method, optimization: Any, max_iters: Any
) -> RList:
    points = _points(data, find_kernel(name), dmetric)
    count = len(points.kernel.entries)
    settings = {"clb": [0.001] * count, "cub": [5.0] * count, "tol": 1e-4, "max_iters": 100}
    for key in settings:
        if (given := field(optimization or {}, key)) is not None:
            settings[key] = given
    check_tolerance("tol", settings["tol"])
    bounds = {key: settings[key] for key in ("clb", "cub")}
    max_iters = settings["max_iters"] if max_iters is None else max_iters
    return work.estimate(points, points.values("z", field(data, "z")), method, bounds, max_iters)
