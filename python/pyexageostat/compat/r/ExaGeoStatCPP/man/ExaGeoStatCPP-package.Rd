\name{ExaGeoStatCPP-package}
\alias{ExaGeoStatCPP-package}
\alias{ExaGeoStatCPP}
\docType{package}
\title{An Unofficial Stand-in for ExaGeoStatCPP}
\description{
This is not the upstream ExaGeoStatCPP package, and its authors have no part in it. It has the
same functions, so that scripts for that package run unchanged, and does the work in the Python
package pyexageostat.

It uses the Python that \env{RETICULATE_PYTHON} names, or else the one whose \command{pyexageostat}
command is on the path. Results differ from upstream's where those are wrong. The page
\file{docs/exageostatr.md} of pyexageostat's manual lists the kernels and those differences.
}
