# The functions of ExaGeoStatR 0.1 and 1.0.0.

exageostat_dstmleR <- function(n, ncores, gpus, ts, p_grid, q_grid, x, y, z, clb, cub, dst_thick,
    dmetric, opt_tol, opt_max_iters, ...) {
  .python("exageostat_dstmleR", .written())
}

exageostat_egenzR <- function(n, ncores, gpus, ts, p_grid, q_grid, theta1, theta2, theta3,
    dmetric, seed, globalveclen, ...) {
  .python("exageostat_egenzR", .written())
}

exageostat_egenz_glR <- function(n, ncores, gpus, ts, p_grid, q_grid, x, y, theta1, theta2,
    theta3, dmetric, globalveclen, ...) {
  .python("exageostat_egenz_glR", .written())
}

exageostat_emleR <- function(n, ncores, gpus, ts, p_grid, q_grid, x, y, z, clb, cub, dmetric,
    opt_tol, opt_max_iters, ...) {
  .python("exageostat_emleR", .written())
}

exageostat_finalizeR <- function(...) {
  .python("exageostat_finalizeR", .written())
}

exageostat_gen_zR <- function(n, ncores, gpus, ts, p_grid, q_grid, theta1, theta2, theta3,
    computation, dmetric, globalveclen, ...) {
  .python("exageostat_gen_zR", .written())
}

exageostat_initR <- function(ncores, gpus, ts, ...) {
  .python("exageostat_initR", .written())
}

exageostat_likelihoodR <- function(n, ncores, gpus, ts, p_grid, q_grid, x, y, z, clb, cub,
    computation, dmetric, opt_tol = 1e-05, opt_max_iters = 0, ...) {
  .python("exageostat_likelihoodR", .written())
}

exageostat_tlrmleR <- function(n, ncores, gpus, ts, p_grid, q_grid, x, y, z, clb, cub, tlr_acc,
    tlr_maxrank, dmetric, opt_tol, opt_max_iters, ...) {
  .python("exageostat_tlrmleR", .written())
}

rexageostat_finalizeR <- exageostat_finalizeR
rexageostat_gen_zR <- exageostat_gen_zR
rexageostat_initR <- exageostat_initR
rexageostat_likelihoodR <- exageostat_likelihoodR
