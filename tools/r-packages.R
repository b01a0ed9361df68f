# Usage: r-packages.R JOB debian|install. Prints the Debian names of the R packages that JOB lacks,
# or installs them from CRAN and Bioconductor. Either way it makes sure that there is a library.

arguments <- commandArgs(trailingOnly = TRUE)
fields <- c("Depends", "Imports", if (arguments[1] != "run") "Suggests")
declared <- trimws(sub("\\(.*", "", unlist(strsplit(read.dcf("DESCRIPTION", fields), ","))))
tools <- list(test = "lintr", document = c("roxygen2", "jsonlite"), site = "pkgdown")
from_bioconductor <- c("S4Vectors", "SingleCellExperiment", "SummarizedExperiment")
wanted <- c(setdiff(declared, "R"), tools[[arguments[1]]])
lacking <- function() Filter(function(name) !nzchar(system.file(package = name)), wanted)

if (file.access(.libPaths()[1], 2) != 0) {
  dir.create(Sys.getenv("R_LIBS_USER"), recursive = TRUE, showWarnings = FALSE)
  .libPaths(Sys.getenv("R_LIBS_USER"))
}
if (arguments[2] == "debian") {
  origin <- ifelse(lacking() %in% from_bioconductor, "bioc", "cran")
  cat(sprintf("r-%s-%s", origin, tolower(lacking())))
} else if (length(lacking())) {
  if (identical(unname(getOption("repos")["CRAN"]), "@CRAN@")) {
    utils::chooseCRANmirror(ind = 1, local.only = TRUE)
  }
  utils::setRepositories(ind = 1:2)
  utils::install.packages(lacking())
  if (length(lacking())) stop("Could not install: ", toString(lacking()), call. = FALSE)
}
