#' Hybrid Gibbs point process models
#'
#' Models of points that attract and repel each other at several distances at once. Start with
#' [build_hybrid()], which chooses a model, or with [ppm()], which fits one that you choose.
#' The section on estimators in [ppm()] says which to use.
#'
#' @section Data:
#' | Page | Topic |
#' |---|---|
#' | [input] | Patterns, tables, `sf`, `terra` and Bioconductor objects, and windows |
#' | [types] | Points of several types |
#' | [stpattern()], [stimage()] | Events and covariates in space and time |
#'
#' @section Interactions:
#' | Page | Topic |
#' |---|---|
#' | [Hybrid()] | Several at once |
#' | [Poisson()], [Strauss()], [PairPiece()], [Softcore()] | None, or pairwise |
#' | [SplinePair()] | A smooth curve |
#' | [Geyer()], [SaturatedPair()], [AreaInter()] | Those that can attract |
#' | [Triplets()], [Concom()] | Triangles, components and tiles |
#' | [ByType()], [tie], [MultiStrauss()] | Between types |
#' | [BySize()] | By the points' sizes |
#' | [GeyerST()] | In space and time |
#' | [Pairwise()] | Your own potential |
#' | [reach()], [valid()], [emend()] | A model's range, and whether it exists |
#'
#' @section Fitting and choosing:
#' | Page | Topic |
#' |---|---|
#' | [ppm()], [update.hppm()], [polynom()] | One pattern |
#' | [mppm()], [subfits()], [hmppm-methods] | Many patterns |
#' | [conditional], [habitat()] | Types that share a habitat, or cells that pack |
#' | [profilepl()], [plot.hprofilepl()] | Radii and other irregular parameters |
#' | [build_hybrid()], [bootstrap_search()] | The terms of a hybrid |
#' | [sparse_ppm()] | The few pairs of types, or covariates, that matter |
#' | [as.ppm()] | To and from spatstat's fits |
#'
#' @section Reading a fit:
#' | Page | Topic |
#' |---|---|
#' | [summary.hppm()], [hppm-methods], [parameters()], [pair_table()] | Estimates |
#' | [pair_curves()], [subject_table()] | By distance, and by subject |
#' | [vcov.hppm()], [anova.hppm()], [anova.hmppm()], [score_test()] | Errors and tests |
#' | [misfit] | The check that every fit gets |
#' | [predict.hppm()], [predict.hppm_st()], [fitted.hppm()] | Trends and intensities |
#' | [plot.hppm()], [effectfun()] | Pictures |
#'
#' @section Simulation:
#' | Page | Topic |
#' |---|---|
#' | [rmh()], [plot.rmh_history()] | Any valid model, by a Markov chain |
#' | [rperfect()] | Exact draws of a model that only repels |
#'
#' @section Diagnostics:
#' | Page | Topic |
#' |---|---|
#' | [check_fit()] | Do simulations of the fit look like the data? |
#' | [Kcom()], [psst()], [compareFit()], [scan_interactions()] | Is the interaction right? |
#' | [diagnose.ppm()], [lurking()], [parres()] | Is the trend right? |
#' | [residuals.hppm()], [eem()], [leverage()] | Residuals and influence |
#' | [envelope.hppm()], [simulation_band()], [qqplot.ppm()] | Comparisons with simulations |
#' | [Kst()], [pcfst()] | Pairs in space and time |
#'
#' @section Bayesian inference:
#' | Page | Topic |
#' |---|---|
#' | [bppm()], [prior_uniform()], [voronoi()] | Models and priors |
#' | [summary.bppm()], [plot.bppm()], [predict.bppm()] | Posteriors |
#'
#' @section Options:
#' \describe{
#'   \item{`hybridppm.threads`}{The number of threads. The default is the number of processors
#'     that the process may use, within `options(mc.cores)` and a scheduler's allocation; and at
#'     most 2 under `R CMD check`. Results never depend on it.}
#'   \item{`hybridppm.misfit`}{`FALSE` turns off the check of residuals: see [misfit].}
#'   \item{`hybridppm.fork`}{Whether refits may run in forked processes. The default is `TRUE`
#'     only where that is known to be safe: on Linux, outside a GUI, with the reference BLAS or
#'     Debian's OpenBLAS without OpenMP. A `future` plan serves anywhere.}
#'   \item{`hybridppm.max_work`}{Evaluations in one pass of `method = "converged"`. The default is
#'     `1e9`.}
#'   \item{`hybridppm.max_memory`}{Bytes that [rperfect()] may use, or that [mppm()] may give to
#'     its patterns' rows, before it takes passes over them instead. The default is `1e9`.}
#' }
#'
#' Work that takes more than two seconds shows a progress bar, and Ctrl-C stops it.
#'
#' @section Limits:
#' A request beyond one of these is refused before the work starts. Within them, an allocation that
#' the system refuses is an R error. But a system that grants more memory than it has, as Linux may,
#' can end R when that memory is used.
#'
#' | What | At most |
#' |---|---|
#' | Dummy points, or pixels of a prediction, over all types and patterns | \eqn{10^8} |
#' | Coefficients of a fit | 20,000 |
#' | Expected points in a simulation, before interaction | \eqn{10^8} |
#' | Points in all the patterns that a simulation returns | \eqn{10^9} |
#' | Steps with `track = TRUE` | \eqn{2 \times 10^8} |
#' | Pairs within reach, where they must be listed | \eqn{2 \times 10^8} |
#' | Posterior draws, over all chains | \eqn{10^7} |
#'
#' That limit on pairs holds for leverage, [Kst()], and the translation and isotropic corrections.
#' Data points have no limit of their own, but the default quadrature has four dummy points for
#' each. Default quadratures count one pattern at a time.
#'
#' @section Conditions:
#' Errors have the class `hybridppm_error`, warnings `hybridppm_warning` and messages
#' `hybridppm_message`. Each also has a narrower class,
#' such as `hybridppm_error_hard_core` or `hybridppm_warning_drift`.
#'
#' @references Baddeley, A., Turner, R., Mateu, J. and Bevan, A. (2013). Hybrids of Gibbs point
#'   process models and their implementation. *Journal of Statistical Software* 55(11).
#' @import spatstat.geom
#' @import stats
#' @useDynLib hybridppm, .registration = TRUE
#' @keywords internal
"_PACKAGE"

# The generic integral() is in spatstat.geom up to its version 3.2, and then in spatstat.univar.
# NAMESPACE cannot follow that, and spatstat may be upgraded after this package is installed.
.onLoad <- function(libname, pkgname) {
  is_old <- "integral" %in% getNamespaceExports("spatstat.geom")
  home <- asNamespace(if (is_old) "spatstat.geom" else "spatstat.univar")
  registerS3method("integral", "hmsr", integral.hmsr, home)
  for (package in names(held_generics)) {
    if (isNamespaceLoaded(package)) register_held_methods(package)
  }
  for (package in names(held_generics)[-1]) {
    setHook(packageEvent(package, "onLoad"), register_held_methods)
  }
}
