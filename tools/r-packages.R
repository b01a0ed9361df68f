# Usage: r-packages.R JOB debian|install. Prints the Debian names of the R packages that JOB lacks,
# or installs them from CRAN. Either way it makes sure that there is a library to install into.

arguments <- commandArgs(trailingOnly = TRUE)
fields <- c("Depends", "Imports", if (arguments[1] != "run") "Suggests")
declared <- trimws(sub("\\(.*", "", unlist(strsplit(read.dcf("DESCRIPTION", fields), ","))))
tools <- switch(arguments[1], test = "lintr", document = c("roxygen2", "jsonlite"))
wanted <- c(setdiff(declared, "R"), tools)
lacking <- function() Filter(function(name) !nzchar(system.file(package = name)), wanted)

if (file.access(.libPaths()[1], 2) != 0) {
  dir.create(Sys.getenv("R_LIBS_USER"), recursive = TRUE, showWarnings = FALSE)
  .libPaths(Sys.getenv("R_LIBS_USER"))
}
if (arguments[2] == "debian") {
  cat(sprintf("r-cran-%s", tolower(lacking())))
} else if (length(lacking())) {
  if (identical(unname(getOption("repos")["CRAN"]), "@CRAN@")) {
    utils::chooseCRANmirror(ind = 1, local.only = TRUE)
  }
  utils::install.packages(lacking())
  if (length(lacking())) stop("Could not install: ", toString(lacking()), call. = FALSE)
}
