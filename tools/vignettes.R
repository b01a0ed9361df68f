# Usage: vignettes.R [-]NAME... Runs vignettes into out/vignettes/, each in a new process: those
# that are named, or all but those with a minus sign.

arguments <- commandArgs(trailingOnly = TRUE)
is_excluded <- startsWith(arguments, "-")
all <- tools::file_path_sans_ext(dir("vignettes", "\\.Rmd$"))
chosen <- if (all(is_excluded)) setdiff(all, substring(arguments, 2)) else arguments[!is_excluded]

render <- function(file) {
  rmarkdown::render(file, output_dir = "out/vignettes", intermediates_dir = tempdir(), quiet = TRUE)
}

for (name in chosen) {
  seconds <- system.time(callr::r(render, list(sprintf("vignettes/%s.Rmd", name))))[["elapsed"]]
  cat(sprintf("out/vignettes/%s.html: %.0f s\n", name, seconds))
}
