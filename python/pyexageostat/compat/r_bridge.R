# R's half of the bridge, which comes with the Python package so that it always suits r_bridge.py.
bridge <- reticulate::import("pyexageostat.compat.r_bridge")

to_python <- function(value) {
  if (is.function(value)) {
    function(...) to_python(do.call(value, lapply(list(...), to_r)))
  } else if (methods::is(value, "ExaGeoStatData")) {
    to_python(value$contents)
  } else if (is.list(value)) {
    items <- lapply(value, to_python)
    if (!is.null(names(items))) {
      # A dict's keys must differ. As with `$`, a name that repeats means its first entry.
      is_unreachable <- !nzchar(names(items)) | duplicated(names(items))
      names(items)[is_unreachable] <- paste0("#", which(is_unreachable))
    }
    items[[".data"]] <- attr(value, "exageostat")
    items
  } else if (is.matrix(value) && min(dim(value)) > 1) {
    lapply(seq_len(nrow(value)), function(row) as.double(value[row, ]))
  } else if (is.numeric(value) || (is.logical(value) && anyNA(value))) {
    as.double(value) # reticulate would make TRUE of a logical NA, and -2^31 of an integer one
  } else if (is.atomic(value) && anyNA(value)) {
    stop("an argument of class ", class(value)[1], " has NA", call. = FALSE)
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

call_python <- function(name, arguments) {
  is_named <- nzchar(methods::allNames(arguments))
  if (anyDuplicated(names(arguments)[is_named])) {
    stop(name, " was given one argument twice", call. = FALSE)
  }
  arguments <- lapply(arguments, to_python)
  result <- bridge$call(name, unname(arguments[!is_named]), arguments[is_named])
  for (text in result$warnings) warning(text, call. = FALSE)
  if (is.null(result$value)) invisible(NULL) else to_r(result$value)
}
