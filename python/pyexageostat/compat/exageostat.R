# ExaGeoStatR's functions, running on pyexageostat. In place of library(exageostatr), source this
# file. It needs the reticulate package, and RETICULATE_PYTHON set to a Python with pyexageostat.
local({
  compat <- reticulate::import("pyexageostat.compat", convert = FALSE)
  bridge <- reticulate::import("pyexageostat.compat.r_bridge")

  to_python <- function(value) {
    if (is.function(value)) {
      function(...) to_python(do.call(value, lapply(list(...), to_r)))
    } else if (is.list(value)) {
      lapply(value, to_python)
    } else if (is.matrix(value) && min(dim(value)) > 1) {
      lapply(seq_len(nrow(value)), function(row) as.double(value[row, ]))
    } else if (is.numeric(value)) {
      as.double(value)
    } else {
      value
    }
  }

  to_r <- function(value) {
    if (!is.list(value)) return(value)
    if (is.null(value[[".columns"]])) return(lapply(value, to_r))
    matrix(as.double(unlist(value)), ncol = length(value[[".columns"]]))
  }

  forward <- function(name) {
    force(name)
    function(...) {
      arguments <- to_python(list(...))
      is_named <- nzchar(methods::allNames(arguments))
      result <- bridge$call(name, unname(arguments[!is_named]), arguments[is_named])
      for (text in result$warnings) warning(text, call. = FALSE)
      if (is.null(result$value)) return(invisible(NULL))
      if (name %in% c("bm_comp", "fisher_general")) as.list(result$value) else to_r(result$value)
    }
  }

  for (name in reticulate::py_to_r(reticulate::py_get_attr(compat, "__all__"))) {
    assign(name, forward(name), envir = globalenv())
  }
})
