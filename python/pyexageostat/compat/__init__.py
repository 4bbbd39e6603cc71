"""ExaGeoStatR's functions. `pyexageostat.compat.cpp` has those of ExaGeoStatCPP.

R's lists are dicts here. `R_PACKAGES` are the folders of the two R packages that call this module,
and `R_FILE` is the file that an R script can source in their place.
"""

from pathlib import Path

from pyexageostat.compat import cpp as cpp
from pyexageostat.compat.flat import (
    exageostat_dstmleR,
    exageostat_egenz_glR,
    exageostat_egenzR,
    exageostat_emleR,
    exageostat_finalizeR,
    exageostat_gen_zR,
    exageostat_initR,
    exageostat_likelihoodR,
    exageostat_tlrmleR,
    rexageostat_finalizeR,
    rexageostat_gen_zR,
    rexageostat_initR,
    rexageostat_likelihoodR,
)
from pyexageostat.compat.lists import (
    dst_mle,
    exact_mle,
    exact_mloe_mmom,
    exact_predict,
    exageostat_finalize,
    exageostat_init,
    fisher_general,
    fisher_matrix,
    mp_mle,
    simulate_data_exact,
    simulate_obs_exact,
    tlr_mle,
)
from pyexageostat.compat.scores import (
    bm,
    bm_comp,
    mean_absolute_error,
    mean_square_error,
    mean_squared_logarithmic_error,
    root_mean_squared_error,
    splitting_data,
)

R_FILE = Path(__file__).with_name("exageostat.R")
R_PACKAGES = tuple(R_FILE.parent / "r" / name for name in ("exageostatr", "ExaGeoStatCPP"))

__all__ = [
    "bm",
    "bm_comp",
    "dst_mle",
    "exact_mle",
    "exact_mloe_mmom",
    "exact_predict",
    "exageostat_dstmleR",
    "exageostat_egenzR",
    "exageostat_egenz_glR",
    "exageostat_emleR",
    "exageostat_finalize",
    "exageostat_finalizeR",
    "exageostat_gen_zR",
    "exageostat_init",
    "exageostat_initR",
    "exageostat_likelihoodR",
    "exageostat_tlrmleR",
    "fisher_general",
    "fisher_matrix",
    "mean_absolute_error",
    "mean_square_error",
    "mean_squared_logarithmic_error",
    "mp_mle",
    "rexageostat_finalizeR",
    "rexageostat_gen_zR",
    "rexageostat_initR",
    "rexageostat_likelihoodR",
    "root_mean_squared_error",
    "simulate_data_exact",
    "simulate_obs_exact",
    "splitting_data",
    "tlr_mle",
]
