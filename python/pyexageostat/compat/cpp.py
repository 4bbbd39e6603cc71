"""The R interface of ExaGeoStatCPP.

`kernel` is a long name in snake_case or CamelCase. `distance_matrix` is "euclidean" or
"great_circle", with x the latitude. `dimension` is "2D", "3D" or "ST", and ``z`` is the third
coordinate or the time. ``train_data`` holds x, y, that third column unless in 2D, and then the
measurements, interleaved; ``test_data`` holds the same without measurements.
"""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy.spatial.distance import cdist

from pyexageostat.arrays import Floats
from pyexageostat.atomic import replacing
from pyexageostat.compat import work
from pyexageostat.compat.hardware import Settings, instance
from pyexageostat.compat.kernels import Kernel, find_kernel
from pyexageostat.compat.r_values import RList, field, metric_of, vector
from pyexageostat.compat.streams import check_seed
from pyexageostat.compat.work import Points
from pyexageostat.data.checks import finite_table, one_of, real_number, whole_number
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.runtime.process import process

__all__ = [
    "Data",
    "Hardware",
    "fisher",
    "get_Z_measurement_vector",
    "get_locations",
    "idw",
    "mloe_mmom",
    "model_data",
    "new",
    "predict_data",
    "simulate_data",
]

_COMPUTATIONS = {
    **dict.fromkeys(("exact", "dense"), "exact"),
    **dict.fromkeys(("diag_approx", "diagonal_approx"), "dst"),
    **dict.fromkeys(("tlr", "lr_approx"), "tlr"),
}

Made = TypeVar("Made")


def new(kind: Callable[..., Made], *arguments: Any, **named: Any) -> Made:
    """R's ``new(Hardware, ...)`` and ``new(Data, ...)``."""
    return kind(*arguments, **named)


class Hardware:
    """Starts the runtime on `ncores` cores and `ngpus` GPUs, on a p × q grid of processes.

    `engine` is that of `pyexageostat.Context`.
    """

    def __init__(
        self,
        computation: str = "exact",
        ncores: int = 1,
        ngpus: int = 0,
        p: int = 1,
        q: int = 1,
        *,
        engine: str | None = None,
    ) -> None:
        _computation(computation)
        self._settings = Settings(ncores, ngpus, pgrid=p, qgrid=q, engine=engine)
        instance.start(self._settings)

    def finalize_hardware(self) -> None:
        """Stop the runtime, unless that has been done or another has taken its place."""
        if instance.settings is self._settings:
            instance.stop()


class Data(RList):
    """Measurements ``m`` at the locations ``x``, ``y`` and ``z``. A new one holds zeros."""

    dimension = "2D"
    recovery_file = ""

    def __init__(self, problem_size: int, dimension: str = "2D") -> None:
        size = whole_number("problem_size", problem_size, minimum=1)
        super().__init__((name, np.zeros(size)) for name in "mxyz")
        self.dimension = _dimension(dimension)


def get_locations(data: Data) -> Floats:
    """The locations of the data, with a row for each: x, y and, unless in 2D, z."""
    return np.column_stack([data[name] for name in "xyz"[: 2 + (data.dimension != "2D")]])


def get_Z_measurement_vector(data: Data, type: str = "chameleon") -> Floats:
    """The measurements. `type` is "chameleon" or "hicma", and makes no difference."""
    one_of("type", type, ("chameleon", "hicma"))
    return data["m"]


def simulate_data(
    kernel: str,
    initial_theta: Any,
    distance_matrix: str = "euclidean",
    problem_size: Any = None,
    seed: int = 0,
    dts: int = 320,
    lts: int = 0,
    dimension: str = "2D",
    log_path: str = "",
    data_path: str = "",
    observations_file: str = "",
    recovery_file: str = "",
    *,
    time_slots: int = 1,
) -> Data:
    """Simulate z = L·e at `problem_size` sites of a perturbed grid, with upstream's numbers.

    Parameters
    ----------
    dts, lts : int
        Tile sizes, which change nothing here.
    log_path : str
        Save the data in the first free ``synthetic_ds/SYN_<n>_<k>`` below this folder.
    data_path : str
        Load such a file in place of simulating: the coordinates, then one column a variable.
    observations_file : str
        Take the measurements from this file in place of simulating them.
    recovery_file : str
        The checkpoint that `model_data` keeps for these data.
    time_slots : int
        For a space-time kernel: the sites repeat at the times 1, 2, ...
    """
    found, metric = find_kernel(kernel), metric_of(distance_matrix, "distance_matrix")
    seed = check_seed(seed)
    Settings(ts=dts, lts=lts)
    found.check("initial_theta", vector("initial_theta", initial_theta))
    dimension = _dimension(dimension, found)
    if data_path:
        table, width = _read(data_path), 2 + (dimension != "2D")
        size = len(table) if problem_size is None else whole_number("problem_size", problem_size, 1)
        if table.shape[1] != width + found.variables or len(table) < size:
            raise ValueError(
                f"{data_path} must have {size} rows of {width} coordinates and {found.variables} "
                f"measurements, but has {len(table)} rows of {table.shape[1]} numbers"
            )
        points, z = Points(table[:size, :width], found, metric), table[:size, width:].ravel()
    else:
        size = whole_number("problem_size", problem_size, minimum=1)
        points = Points.generate(found, metric, size, seed, 2 + (dimension == "3D"), time_slots)
    if observations_file:
        z = points.values(str(observations_file), _read(observations_file).ravel()).ravel()
    elif not data_path:
        z = work.simulate(points, initial_theta, seed)
    data = Data(len(points.columns), dimension)
    data.update(zip("mxyz", [z, *points.columns.T.copy()], strict=False))
    data.recovery_file = recovery_file
    if log_path and process.is_first_rank():
        table = np.column_stack([points.columns, z.reshape(-1, found.variables)])
        _save(Path(log_path, "synthetic_ds"), table)
    return data


def model_data(
    computation: str = "exact",
    kernel: Any = None,
    distance_matrix: str = "euclidean",
    lb: Any = None,
    ub: Any = None,
    tol: float = 4,
    mle_itr: int = 0,
    dts: int = 320,
    lts: int = 0,
    dimension: str = "2D",
    band: int = 0,
    max_rank: int = 500,
    acc: float = 0,
    data: Any = None,
    matrix: Any = None,
    x: Any = None,
    y: Any = None,
    z: Any = None,
) -> Floats:
    """Maximise ℓ = −½ mᵀΣ⁻¹m − ½ log det Σ − ½ N log 2π between `lb` and `ub`.

    Parameters
    ----------
    computation : {"exact", "diag_approx", "tlr"}
    tol, max_rank
        Checked, and have no effect.
    mle_itr : int
        Caps the evaluations, unless it is 0.
    dts, band : int
        "diag_approx" keeps independent blocks of band · dts consecutive values.
    lts, acc : int
        "tlr" has tiles of size lts and accuracy 10^(−acc). Either may be 0, for our default.
    matrix, x, y, z : array_like
        The measurements and their coordinates. Each that is given takes the place of `data`'s.

    Returns
    -------
    ndarray
        The estimates, in the kernel's order.
    """
    real_number("tol", tol)
    tiles, kind = Settings(ts=dts, lts=lts), _computation(computation)
    method: Method = Exact()
    if kind == "dst":
        method = work.dst(band, tiles.ts, True, "band")
    elif kind == "tlr":
        method = work.tlr(acc or 7, max_rank, tiles.lts)
    if data is not None:
        given = zip("mxyz", (matrix, x, y, z), strict=True)
        matrix, x, y, z = (field(data, name) if own is None else own for name, own in given)
        dimension = data.dimension if isinstance(data, Data) else dimension
    found = find_kernel(kernel)
    columns = [x, y, z][: 2 + (_dimension(dimension, found) != "2D")]
    points = _points("x, y and z", columns, found, distance_matrix, dimension)
    values = points.values("matrix", matrix)
    checkpoint = data.recovery_file if isinstance(data, Data) else None
    bounds = {"lb": lb, "ub": ub}
    return work.estimate(points, values, method, bounds, mle_itr, checkpoint or None).est_theta


def predict_data(
    kernel: str,
    distance_matrix: str = "euclidean",
    estimated_theta: Any = None,
    dts: int = 320,
    lts: int = 0,
    dimension: str = "2D",
    train_data: Any = None,
    test_data: Any = None,
) -> Floats:
    """Simple kriging from all the training data, kᵀK⁻¹m, with the variables interleaved."""
    train, m = _training(train_data, kernel, distance_matrix, dimension)
    return work.predict(train, m, _testing(test_data, train), estimated_theta, "estimated_theta")


def mloe_mmom(
    kernel: str,
    distance_matrix: str = "euclidean",
    estimated_theta: Any = None,
    true_theta: Any = None,
    dts: int = 320,
    lts: int = 0,
    dimension: str = "2D",
    train_data: Any = None,
    test_data: Any = None,
) -> Floats:
    """MLOE and MMOM, as `pyexageostat.mloe_mmom` defines them."""
    train, _ = _training(train_data, kernel, distance_matrix, dimension)
    return work.efficiency(train, _testing(test_data, train), estimated_theta, true_theta)


def fisher(
    kernel: str,
    distance_matrix: str = "euclidean",
    estimated_theta: Any = None,
    dts: int = 320,
    lts: int = 0,
    dimension: str = "2D",
    train_data: Any = None,
    test_data: Any = None,
) -> Floats:
    """The inverse of I_jk = ½ tr(Σ⁻¹ ∂_jΣ Σ⁻¹ ∂_kΣ) at the training locations, flattened."""
    train, _ = _training(train_data, kernel, distance_matrix, dimension)
    return work.inverse_information(train, estimated_theta, "estimated_theta")


def idw(
    kernel: str,
    distance_matrix: str = "euclidean",
    estimated_theta: Any = None,
    dts: int = 320,
    lts: int = 0,
    dimension: str = "2D",
    train_data: Any = None,
    test_data: Any = None,
    test_measurements: Any = None,
) -> Floats:
    """Errors of the mean of the training values weighted by distance⁻² in the plane.

    Returns
    -------
    ndarray
        The mean squared error of all m test values; then the sums of squared errors at even and at
        odd positions, each over ⌊m/2⌋.
    """
    train, m = _training(train_data, kernel, distance_matrix, dimension)
    test = _testing(test_data, train)
    sites = finite_table("train_data", train.columns)
    targets = finite_table("test_data", test.columns)
    predicted = []
    for some in np.array_split(targets, 1 + len(targets) * len(sites) // 2**22):
        squared = cdist(some[:, :2], sites[:, :2], "sqeuclidean")
        weights = np.divide(1, squared, out=np.zeros_like(squared), where=squared > 0)
        predicted.append((weights / weights.sum(axis=1, keepdims=True)) @ m)
    truth = test.values("test_measurements", test_measurements)
    errors = (np.concatenate(predicted) - truth).ravel() ** 2
    half = len(errors) // 2 or np.nan
    return np.array([errors.mean(), errors[::2].sum() / half, errors[1::2].sum() / half])


def _computation(name: Any) -> str:
    return _COMPUTATIONS[one_of("computation", str(name).lower(), list(_COMPUTATIONS))]


def _dimension(name: Any, kernel: Kernel | None = None) -> str:
    dimension = one_of("dimension", str(name).upper(), ("2D", "3D", "ST"))
    if kernel is not None and kernel.has_time != (dimension == "ST"):
        raise ValueError("dimension must be 'ST' for a space-time kernel, and only for one")
    return dimension


def _columns(name: str, data: Any) -> list[Any]:
    if data is None:
        raise ValueError(f"{name} is missing")
    return [data[key] for key in data] if hasattr(data, "keys") else list(data)


def _points(name: str, columns: list[Any], kernel: Kernel, metric: Any, dimension: str) -> Points:
    """The points with these coordinates. A third column is the time, or else a third dimension."""
    is_third_needed = str(dimension).upper() != "2D" or kernel.has_time
    if len(columns) not in ((3,) if is_third_needed else (2, 3)):
        raise ValueError(f"{name} must have {2 + is_third_needed} coordinates, not {len(columns)}")
    named = dict(zip("xyz", columns, strict=False))
    return Points.parse(kernel, metric_of(metric, "distance_matrix"), **named)


def _training(data: Any, kernel: str, metric: str, dimension: str) -> tuple[Points, Floats]:
    columns = _columns("train_data", data)
    name = "train_data, before the measurements,"
    points = _points(name, columns[:-1], find_kernel(kernel), metric, _dimension(dimension))
    return points, points.values("the last entry of train_data", columns[-1])


def _testing(data: Any, train: Points) -> Points:
    dimension = f"{train.columns.shape[1]}D"
    return _points("test_data", _columns("test_data", data), train.kernel, train.metric, dimension)


def _read(path: str) -> Floats:
    try:
        return np.loadtxt(path, delimiter=",", ndmin=2, encoding="utf-8-sig")
    except ValueError as error:
        raise ValueError(f"{path} must hold numbers and commas, with no header: {error}") from None


def _save(folder: Path, table: Floats) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    names = (folder / f"SYN_{len(table)}_{k}" for k in itertools.count(1))
    with replacing(next(name for name in names if not name.exists())) as path:
        np.savetxt(path, table, fmt="%.15g", delimiter=",")
