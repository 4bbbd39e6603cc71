# The functions of ExaGeoStatR and ExaGeoStatCPP, running on pyexageostat. In place of
# library(exageostatr) or library(ExaGeoStatCPP), source this file. It needs the reticulate package,
# and RETICULATE_PYTHON set to a Python with pyexageostat.
local({
  compat <- reticulate::import("pyexageostat.compat", convert = FALSE)
  bridge <- reticulate::import("pyexageostat.compat.r_bridge")

  to_python <- function(value) {
    if (is.function(value)) {
      function(...) to_python(do.call(value, lapply(list(...), to_r)))
    } else if (methods::is(value, "ExaGeoStatData")) {
      to_python(value$contents)
    } else if (is.list(value)) {
      items <- lapply(value, to_python)
      items[[".data"]] <- attr(value, "exageostat")
      items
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
    if (!is.null(value[[".data"]])) {
      return(structure(value[names(value) != ".data"], exageostat = value[[".data"]]))
    }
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

  names_in <- function(module) reticulate::py_to_r(reticulate::py_get_attr(module, "__all__"))
  for (name in names_in(compat)) assign(name, forward(name), envir = globalenv())

  # These go last on the search path, so that they hide neither a script's own `Data` nor gstat's
  # `idw`. Where one is hidden, it is ExaGeoStatCPP$idw.
  if ("ExaGeoStatCPP" %in% search()) detach("ExaGeoStatCPP")
  cpp <- attach(NULL, pos = length(search()), name = "ExaGeoStatCPP")
  cpp$ExaGeoStatCPP <- cpp
  for (name in setdiff(names_in(compat$cpp), c("new", "Hardware", "Data"))) {
    cpp[[name]] <- forward(name)
  }

  # For new(Hardware, ...) and new(Data, ...).
  define_class <- function(name) {
    class <- paste0("ExaGeoStat", name)
    methods::setClass(class, contains = "environment", where = globalenv())
    methods::setMethod("initialize", class, where = globalenv(), function(.Object, ...) {
      object <- methods::callNextMethod(.Object)
      object$contents <- forward(name)(...)
      if (name == "Hardware") {
        object$finalize_hardware <- function() invisible(object$contents$finalize_hardware())
      }
      object
    })
    methods::getClass(class)
  }
  for (name in c("Hardware", "Data")) cpp[[name]] <- define_class(name)
})
