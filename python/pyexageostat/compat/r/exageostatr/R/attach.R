.onAttach <- function(...) {
  packageStartupMessage("This exageostatr is pyexageostat's stand-in, and not upstream's package.")
}
