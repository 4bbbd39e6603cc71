.onAttach <- function(...) {
  packageStartupMessage("This ExaGeoStatCPP is pyexageostat's stand-in, and not upstream's package.")
}
