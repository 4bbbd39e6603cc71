from typing import Any

from spack import spack_version_info
from spack.package import Spec, conflicts, depends_on, license, variant, version

try:
    from spack_repo.builtin.build_systems.python import PythonPackage
except ImportError:  # before Spack 1.0
    from spack.package import PythonPackage


class PyPyexageostat(PythonPackage):
    """Fast maximum-likelihood fitting and kriging of Matern random fields."""

    # There is no archive to fetch: the environment file builds the clone that it is in.
    has_code = False

    license("BSD-3-Clause")

    version("1.1.0")

    variant("starpu", default=True, description="Run on StarPU, and not only on OpenMP")
    variant("mpi", default=False, description="Run on clusters through StarPU-MPI")
    variant("chameleon", default=False, description="Build the Chameleon engine")
    variant("cuda", default=False, description="Run on NVIDIA GPUs")
    variant("cli", default=False, description="Read data files and draw plots")
    variant("gis", default=False, description="Read and write GIS files")

    conflicts("+gis", when="~cli")
    conflicts("+mpi", when="~starpu")
    conflicts("+chameleon", when="~starpu")

    depends_on("cxx", type="build")
    depends_on("cmake@3.18:", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("py-scikit-build-core@0.10:", type="build")
    depends_on("py-pybind11@2.12:", type="build")

    depends_on("python@3.10:", type=("build", "link", "run"))
    depends_on("py-numpy@1.26.1:", type=("build", "run"))
    depends_on("py-scipy@1.12:", type=("build", "run"))
    depends_on("nlopt@2.7: +python", type=("build", "run"))
    depends_on("py-psutil@5.9:", type=("build", "run"))
    depends_on("py-scikit-learn@1.6:", type=("build", "run"))
    depends_on("py-threadpoolctl@3.1:", type=("build", "run"))
    depends_on("py-tqdm@4.60:", type=("build", "run"))
    # Tasks call BLAS from many threads at once.
    conflicts("^openblas~locking")

    depends_on("starpu@1.3.4:", when="+starpu")
    depends_on("starpu +mpi", when="+mpi")
    depends_on("mpi", when="+mpi")
    depends_on("py-mpi4py@4:", when="+mpi", type="run")

    depends_on("chameleon@1.1: runtime=starpu", when="+chameleon")
    depends_on("chameleon +mpi", when="+chameleon +mpi")
    depends_on("chameleon ~mpi", when="+chameleon ~mpi")
    depends_on("chameleon +cuda", when="+chameleon +cuda")
    depends_on("cuda@12:", when="+cuda", type=("build", "link", "run"))

    depends_on("py-pandas@2.2:", when="+cli", type="run")
    depends_on("py-charset-normalizer@3.3:", when="+cli", type="run")
    depends_on("py-xarray@2024.7:", when="+cli", type="run")
    depends_on("py-netcdf4@1.6:", when="+cli", type="run")
    depends_on("py-openpyxl@3.1:", when="+cli", type="run")
    depends_on("py-jinja2@3.1:", when="+cli", type="run")
    depends_on("py-matplotlib@3.8:", when="+cli", type="run")

    depends_on("py-geopandas@1.0:", when="+gis", type="run")
    depends_on("py-pyogrio@0.9:", when="+gis", type="run")
    depends_on("py-rasterio@1.3:", when="+gis", type="run")
    depends_on("py-pyproj@3.5:", when="+gis", type="run")
    depends_on("py-shapely@2.0:", when="+gis", type="run")
    depends_on("py-pyarrow@14:", when="+gis", type="run")
    # PyArrow has only the formats and the compressions that Arrow was built with.
    depends_on("arrow +parquet +snappy +zlib +zstd", when="+gis", type="run")
    if spack_version_info >= (1,):  # earlier recipes lack some of these variants
        depends_on("arrow +compute +dataset +filesystem", when="+gis", type="run")

    def setup_run_environment(self, env: Any) -> None:
        if self.spec.satisfies("+cuda"):  # cuBLAS and cuSOLVER are opened by name
            env.append_path("LD_LIBRARY_PATH", self.spec["cuda"].prefix.lib64)

    def config_settings(self, spec: Spec, prefix: str) -> dict[str, object]:
        # Spack has no HiCMA or ExaGeoStat, and the build must not pick up the system's.
        return {
            f"cmake.define.EGS_{name.upper()}": "ON" if spec.satisfies(f"+{name}") else "OFF"
            for name in ("starpu", "mpi", "cuda", "chameleon", "hicma", "exageostat")
        }
