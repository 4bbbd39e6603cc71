# Finding pyexageostat. Each of the two packages stands alone, and so has this same file.
.bridge <- new.env(parent = baseenv())

# Without RETICULATE_PYTHON, the Python that the pyexageostat command belongs to comes first.
.prefer_own_python <- function() {
  command <- Sys.which("pyexageostat")
  if (reticulate::py_available() || nzchar(Sys.getenv("RETICULATE_PYTHON")) || !nzchar(command)) {
    return()
  }
  beside <- file.path(dirname(normalizePath(command)), c("python3", "python.exe", "../python.exe"))
  # A script that has named its own Python keeps it.
  for (python in utils::head(beside[file.exists(beside)], 1)) {
    reticulate::use_python(python, required = FALSE)
  }
}

.python <- function(name, arguments) {
  if (is.null(.bridge$call_python)) {
    .prefer_own_python()
    compat <- tryCatch(reticulate::import("pyexageostat.compat"), error = function(failure) {
      stop(
        "this needs the Python package pyexageostat. Install it, and set RETICULATE_PYTHON to ",
        "that Python before R starts. ", conditionMessage(failure),
        call. = FALSE
      )
    })
    sys.source(file.path(dirname(compat$`__file__`), "r_bridge.R"), .bridge)
  }
  .bridge$call_python(name, arguments)
}

# The caller's arguments as they were written. Upstream's releases order them differently, so
# Python matches them.
.written <- function(frame = sys.parent()) {
  eval(as.call(c(list, as.list(sys.call(frame))[-1])), parent.frame(2))
}
