#' Let the data build a hybrid
#'
#' Chooses a model's components, radii and saturations, one component at a time (Baddeley and
#' others, 2013, section 6.4), until its simulations look like the data. It takes a planar pattern
#' or many, with types or without.
#'
#' @section The scan:
#' One pattern with no types begins with a search by the pseudolikelihood.
#' 1. It starts with a hard core if, without one, a closest pair so far apart would have a chance
#'    below `level / 5`. That is judged again whenever the model changes.
#' 2. It scans for the missing component, by the pseudo-score of each kind of term at each radius
#'    and saturation. The p-value compares the largest score with those of `nsim` simulations of the
#'    model, each fitted again. If it is above `level`, the scan stops. A
#'    plain verdict takes fewer simulations, so a p-value of `level` may stand for a far smaller
#'    one.
#' 3. It adds the valid term that raises the pseudolikelihood most, unless its coefficient is so
#'    large that the maximum must be at infinity, or the model draws the points into clumps.
#' 4. It profiles each term's kind, radius and saturation in turn, until none changes.
#' 5. It drops an earlier term whose adjusted deviance has a p-value above `level / 10`, and goes
#'    back to 2.
#'
#' Strauss and triplet terms may only repel, so the model always exists. Attraction comes from Geyer
#' and area terms. No step uses the default grid of [ppm()].
#'
#' @section The check:
#' Every search then runs [check_fit()], and mends what that finds, one step at a time.
#' * If the simulations have the wrong counts, or run away, it fits by `method = "mle"`, where that
#'   applies. If they still run away, it gives up the last term that attracts.
#' * If many patterns differ in abundance, it adds `id` to the trend.
#' * Otherwise it adds the hard core, Strauss or Geyer term whose statistic is farthest from the
#'   simulations', given those of the model. With types, a term acts on all points alike, or on just
#'   the pairs of types that show it. Each such pair has its own coefficient.
#'
#' The result is the model that did best in its check, and never one that runs away. If it still
#' fails, a warning says where. A pattern whose points lie on a lattice or a line, or mostly share
#' their places, gets a warning and no terms.
#'
#' @section Habitat:
#' A patchy habitat passes for attraction. So whenever the best term is an attraction that is not
#' very short, the search tries [habitat()] in its place, and takes whichever explains more. The
#' surface's scale is 1.15 times `rmax`, and at most a quarter of the window's length. In a scan,
#' finer surfaces are tried if that one leaves dense clumps. With a surface, no radius is above half
#' its scale. `formula` may also have `habitat()` from the start.
#'
#' @section A limit on the time:
#' When `max_seconds` have passed, the search returns the last model that it completed, with a
#' warning. The first, a Poisson process, is always completed. The fit may then be on the search's
#' own dummy points. A scan or a check that was cut short is left out.
#'
#' @section Errors:
#' The standard errors of `$fit` take its terms as given, so they ignore the search.
#' [bootstrap_search()] allows for it.
#'
#' @param formula A formula with a planar pattern on its left, as for [ppm()] or [mppm()]. With
#'   types, `marks` joins a trend that lacks it.
#' @param data,window,coords,covfunargs,duplicates,outside,marks As for [ppm()]; or as for [mppm()],
#'   if `data` is a hyperframe or `by` is given.
#' @param by As for [mppm()].
#' @param method `"converged"`, the default for one pattern with no types; `"logi"`, the default
#'   otherwise; or `"conditional"`.
#' @param habitat Whether the search may add [habitat()].
#' @param jitter As for [ppm()]. By default rounded coordinates are spread within their pixels, with
#'   a message, if the grid could pass for an interaction.
#' @param level The level of the scans and of the check.
#' @param nsim The number of simulations in a scan, and in the check.
#' @param terms The kinds of term to try: any of `"Strauss"`, `"Geyer"`, `"AreaInter"` and
#'   `"Triplets"`. The last two serve only in the scan, and make it several times slower.
#' @param rmax The largest distance at which two points interact directly. By default a disc of that
#'   radius holds 20 points, or more with types, or it is a quarter of the window's width if that
#'   is less.
#' @param max.terms The most terms, besides a hard core.
#' @param correction `"none"` takes the process to stop at the window's edge, and so uses every
#'   point. `"border"` conditions on the points within `rbord` of it.
#' @param rbord The default is the longest reach that a term could have.
#' @param check Whether the check follows the scan. With types or many patterns it is always made.
#' @param verbose Whether to show progress, and each step as a message.
#' @param max_seconds The time after which the search stops, by the wall clock.
#' @param x The result of `build_hybrid()`.
#' @param ... For `plot()`, graphical parameters. For `build_hybrid()`, it must be empty.
#' @return An object of class `hybrid_search`, with
#'   * `fit`, an ordinary fit;
#'   * `terms`, a data frame with each `term` and its `r`, `sat` and `coefficient`; and with types,
#'     a row for each pair `from` and `to`;
#'   * `steps`, a data frame of what was added and dropped;
#'   * `check`, the result of [check_fit()];
#'   * `unfinished`, which is `TRUE` if `max_seconds` stopped it.
#'
#'   Its plot has the scan's standardised residuals before and after, and then the check's worst
#'   curves.
#'   The other methods of a fit, such as `summary()` and `update()`, apply to `$fit`.
#' @inherit hybridppm-package references
#' @seealso [scan_interactions()] for one scan of any fit, and [sparse_ppm()] for many types.
#' @examples
#' set.seed(1)
#' found <- build_hybrid(swedishpines ~ 1)
#' found
#' plot(found)
#'
#' build_hybrid(amacrine ~ marks)$terms
#' @export
build_hybrid <- function(
  formula,
  data = NULL,
  ...,
  level = 0.05,
  nsim = 99,
  terms = c("Strauss", "Geyer"),
  rmax = NULL,
  max.terms = 8,
  correction = c("none", "border"),
  rbord = NULL,
  check = TRUE,
  window = NULL,
  coords = NULL,
  covfunargs = list(),
  verbose = TRUE,
  duplicates = "warn",
  outside = "error",
  jitter = NULL,
  max_seconds = Inf,
  habitat = TRUE,
  method = NULL,
  marks = NULL,
  by = NULL
) {
  local_deadline(max_seconds)
  check_unused(list(...))
  if (missing(formula) || !inherits(formula, "formula") || (length(formula) != 3 && is.null(by))) {
    abort("argument", "`formula` must have a point pattern on its left, as in X ~ 1.")
  }
  if (!is.character(terms) || length(terms) == 0) {
    abort_argument(terms, "terms", paste("some of", quoted(searched_kinds)))
  }
  settings <- list(
    level = check_fraction(level, "level"),
    nsim = check_count(nsim, "nsim", least = ceiling(1 / level - 1 - 1e-9), most = 1e5),
    kinds = unique(vapply(terms, check_choice, "", "terms", searched_kinds, USE.NAMES = FALSE)),
    rmax = optional(rmax, check_positive, "rmax"),
    most = check_count(max.terms, "max.terms", most = 50),
    check = check_flag(check, "check"),
    habitat = check_flag(habitat, "habitat"),
    verbose = check_flag(verbose, "verbose")
  )
  correction <- check_choice(correction, "correction", c("none", "border"))
  if (correction == "none" && !is.null(rbord)) {
    abort("argument", "`rbord` needs `correction = \"border\"`.")
  }
  arguments <- list(
    data = data,
    window = window,
    coords = coords,
    covfunargs = covfunargs,
    correction = correction,
    rbord = rbord,
    method = optional(method, check_choice, "method", c("converged", "logi", "conditional")),
    duplicates = duplicates,
    outside = outside,
    jitter = jitter,
    marks = marks,
    by = by
  )
  spec <- searched_spec(formula, arguments, expression_name(substitute(data)))
  warn_about_search(search_off_grid(spec, settings))
}

# Gives `found` back.
warn_about_search <- function(found) {
  for (note in found$notes) {
    warn("search", note)
  }
  if (found$unfinished) {
    warn("unfinished", found$fit$spec$cut_short, hint = "Raise `max_seconds`.")
  } else {
    unless_overdue(warn_about_misfit(found$fit))
  }
  found
}

searched_kinds <- c("Strauss", "Geyer", "AreaInter", "Triplets")
attracting_kinds <- c("Geyer", "AreaInter")

# search_hybrid(), with rounded points spread out if their grid could be among its findings.
search_off_grid <- function(spec, settings) {
  patterns <- searched_patterns(spec)
  settings$obstacle <- search_obstacle(spec)
  jitter <- (spec[["cleaning"]] %||% spec$arguments)$jitter
  heeds_grid <- is.null(settings$obstacle) && settings_of(list(spec = spec))$method != "conditional"
  if (heeds_grid && needs_jitter_for(patterns, search_radii(patterns, settings$rmax), jitter)) {
    spec <- jitter_searched(spec)
    jitter <- TRUE
  }
  found <- without_warnings("rounded", search_hybrid(spec, settings))
  # Two radii close together can pick out one distance of a grid that does no harm to either alone.
  rounding <- fit_rounding(found$fit)
  if (!found$unfinished && search_needs_jitter(rounding, jitter)) {
    return(search_hybrid(jitter_searched(spec), settings))
  }
  warn_about_rounding(rounding)
  found
}

search_hybrid <- function(spec, settings) {
  problem <- search_problem(spec, settings)
  search <- grow_hybrid(problem)
  search$fit$spec$cut_short <- cut_short_note(search$lacks)
  structure(
    class = "hybrid_search",
    list(
      fit = as_chosen(search$fit, "build_hybrid"),
      terms = fitted_terms(search$model, search$fit),
      steps = search$steps,
      scans = search$scans[unique(c(min(1, length(search$scans)), length(search$scans)))],
      check = search$check,
      first_check = search$first_check,
      is_mended = isTRUE(search$is_mended),
      notes = unique(c(problem$notes, search$notes)),
      unfinished = !is.null(search$lacks),
      settings = settings,
      spec = spec,
      version = format_version
    )
  )
}

cut_short_note <- function(lacks) {
  if (!is.null(lacks)) paste("The search is unfinished: `max_seconds` stopped it before", lacks)
}
