# ExaGeoStatCPP's functions. pyexageostat.compat.cpp does the work.

simulate_data <- function(kernel, initial_theta, distance_matrix = "euclidean", problem_size,
    seed = 0, dts = 320, lts = 0, dimension = "2D", log_path = "", data_path = "",
    observations_file = "", recovery_file = "", ...) {
  .python("simulate_data", .written())
}

get_locations <- function(data, ...) {
  .python("get_locations", .written())
}

get_Z_measurement_vector <- function(data, type = "chameleon", ...) {
  .python("get_Z_measurement_vector", .written())
}

model_data <- function(computation = "exact", kernel, distance_matrix = "euclidean", lb, ub,
    tol = 4, mle_itr = 0, dts = 320, lts = 0, dimension = "2D", band = 0, max_rank = 500,
    acc = 0, data, matrix, x, y, z, ...) {
  .python("model_data", .written())
}

predict_data <- function(kernel, distance_matrix = "euclidean", estimated_theta, dts = 320,
    lts = 0, dimension = "2D", train_data, test_data, ...) {
  .python("predict_data", .written())
}

mloe_mmom <- function(kernel, distance_matrix = "euclidean", estimated_theta, true_theta,
    dts = 320, lts = 0, dimension = "2D", train_data, test_data, ...) {
  .python("mloe_mmom", .written())
}

fisher <- function(kernel, distance_matrix = "euclidean", estimated_theta, dts = 320, lts = 0,
    dimension = "2D", train_data, test_data, ...) {
  .python("fisher", .written())
}

idw <- function(kernel, distance_matrix = "euclidean", estimated_theta, dts = 320, lts = 0,
    dimension = "2D", train_data, test_data, test_measurements, ...) {
  .python("idw", .written())
}
