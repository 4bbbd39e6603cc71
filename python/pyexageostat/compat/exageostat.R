# The R packages exageostatr and ExaGeoStatCPP without installing them: source this file. It needs
# the reticulate package, and RETICULATE_PYTHON set to a Python with pyexageostat.
local({
  folder <- dirname(reticulate::import("pyexageostat.compat")$`__file__`)

  # On the search path, where rm(list = ls()) leaves them alone.
  attach_package <- function(package, position) {
    if (package %in% search()) detach(package, character.only = TRUE)
    functions <- attach(NULL, pos = min(position, length(search())), name = package)
    for (file in list.files(file.path(folder, "r", package, "R"), full.names = TRUE)) {
      # Run in `functions` itself, it would not see stats or methods, which come earlier.
      own <- new.env(parent = globalenv())
      own$.packageName <- ".GlobalEnv"  # or setClass invents a name, with a warning
      sys.source(file, own)
      list2env(as.list(own, all.names = TRUE), functions)
    }
    invisible(functions)
  }

  attach_package("exageostatr", 2)
  # These go last, so that they hide neither a script's own `Data` nor gstat's `idw`. Where one is
  # hidden, it is ExaGeoStatCPP$idw.
  cpp <- attach_package("ExaGeoStatCPP", Inf)
  cpp$ExaGeoStatCPP <- cpp
})
