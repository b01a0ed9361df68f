#' Which method?
#'
#' How to choose among the estimators and the simulators.
#'
#' @section Estimators:
#' | You want | Use | Mind that |
#' |---|---|---|
#' | spatstat's numbers | `ppm()` with `method = "mpl"`, the default | Its grid biases the interaction, more so with a hard core or many points. The fit says when. |
#' | Estimates and tests | `method = "converged"` | It has no grid. If the model is wrong, its simulations may have too many points. |
#' | A model to simulate, or one that attracts | `method = "mle"` | It simulates, so it is slower, and `anova()` and profiles do not take it. |
#' | Many types, or a quick fit | `method = "logi"` | Its dummy points are random, and its errors allow for that. |
#' | One step towards the likelihood | `method = "ho"` | It warns if one step is too few. |
#' | The radii | [profilepl()] | The fit's errors take them as known. |
#' | The terms and their radii | [build_hybrid()] | [bootstrap_search()] gives errors that allow for the search. |
#' | A few of many coefficients | [sparse_ppm()] | The errors of its refit ignore the choice. |
#' | Intervals for radii, or an unknown trend | [bppm()] | It suits some hundreds of points. |
#'
#' @section Simulators:
#' | You want | Use | Mind that |
#' |---|---|---|
#' | Patterns from a fit | `simulate()` | It calls [rmh()]. |
#' | Any valid model, of any size | [rmh()] | Leave `nrep` unset: pilot runs choose it, and warn if the chain has not settled. |
#' | Exact draws | [rperfect()] | The model must only repel, and not be too dense. |
#' | The data's number of points | `rmh(fit, p = 1)` | It only shifts points, so it mixes slowly in a tight cluster. |
#'
#' @section Edge corrections:
#' Use `correction = "border"`, the default, if the window is a sample of a larger pattern. Use
#' `"none"` if the pattern ends at the window's edge, as people on a lawn do.
#'
#' @name which-method
#' @examples
#' model <- Hybrid(Hardcore(), Strauss(7))
#' fit <- function(method) coef(ppm(swedishpines ~ 1, model, method = method))
#' sapply(c("mpl", "logi", "converged", "mle"), fit)
NULL
