# ExaGeoStatR's functions since its paper. pyexageostat.compat does the work.

exageostat_init <- function(hardware, ...) {
  .python("exageostat_init", .written())
}

exageostat_finalize <- function(...) {
  .python("exageostat_finalize", .written())
}

simulate_data_exact <- function(kernel = "ugsm-s", theta, dmetric = "euclidean", n, seed = 0,
    ...) {
  .python("simulate_data_exact", .written())
}

simulate_obs_exact <- function(x, y, kernel = "ugsm-s", theta, dmetric = "euclidean", seed = 0,
    ...) {
  .python("simulate_obs_exact", .written())
}

exact_mle <- function(data, kernel = "ugsm-s", dmetric = "euclidean", optimization, ...) {
  .python("exact_mle", .written())
}

dst_mle <- function(data, kernel = "ugsm-s", dst_band = 2, dmetric = "euclidean", optimization,
    ...) {
  .python("dst_mle", .written())
}

tlr_mle <- function(data, kernel = "ugsm-s", tlr_acc = 9, tlr_maxrank = 400,
    dmetric = "euclidean", optimization, ...) {
  .python("tlr_mle", .written())
}

mp_mle <- function(data, kernel = "ugsm-s", mp_band = 2, dmetric = "euclidean", optimization,
    ...) {
  .python("mp_mle", .written())
}

exact_predict <- function(data_train, data_test, kernel = "ugsm-s", dmetric = "euclidean", theta,
    computation = 0, ...) {
  .python("exact_predict", .written())
}

exact_mloe_mmom <- function(data, kernel = "ugsm-s", dmetric = "euclidean", est_theta,
    true_theta, computation = 0, ...) {
  .python("exact_mloe_mmom", .written())
}

fisher_general <- function(data, theta, dmetric = "euclidean", ...) {
  as.list(.python("fisher_general", .written()))
}

mean_absolute_error <- function(y, ypre, ...) {
  .python("mean_absolute_error", .written())
}

mean_square_error <- function(y, ypre, ...) {
  .python("mean_square_error", .written())
}

root_mean_squared_error <- function(y, ypre, ...) {
  .python("root_mean_squared_error", .written())
}

mean_squared_logarithmic_error <- function(y, ypre, ...) {
  .python("mean_squared_logarithmic_error", .written())
}

splitting_data <- function(Datatray, k = 10, n, seed, ...) {
  .python("splitting_data", .written())
}

bm_comp <- function(FUN, Data_train_list, Data_predict_list, z_true, ...) {
  if (missing(z_true)) z_true <- Data_predict_list$z
  # Upstream reads the true values from a global variable.
  if (is.null(z_true)) z_true <- get0("Data_test", globalenv())$z
  as.list(.python("bm_comp", list(FUN, Data_train_list, Data_predict_list, z_true, ...)))
}

bm <- function(FUN, dmetric = "euclidean", n = 400, min_seed = 0, max_seed = 9, ts = 320,
    lts = 0, ncores = 4, ngpus = 0, pgrid = 1, qgrid = 1, folder, ...) {
  .python("bm", .written())
}

fisher_matrix <- fisher_general
