# For new(Hardware, ...) and new(Data, ...).
.class <- function(name, where) {
  class <- paste0("ExaGeoStat", name)
  methods::setClass(class, contains = "environment", where = where)
  methods::setMethod("initialize", class, where = where, function(.Object, ...) {
    object <- methods::callNextMethod(.Object)
    object$contents <- .python(name, list(...))
    if (name == "Hardware") {
      object$finalize_hardware <- function() invisible(object$contents$finalize_hardware())
    }
    object
  })
  methods::getClass(class, where = where)
}

Hardware <- .class("Hardware", topenv(environment()))
Data <- .class("Data", topenv(environment()))
