#' Which type stands at each point
#'
#' `method = "conditional"`, in [ppm()], [mppm()], [profilepl()] and [sparse_ppm()], explains each
#' point's type, given where all the points are and the types of the others. Whatever acts on all
#' types alike cancels: a shared habitat, holes, the window's shape and a common cell size. It needs
#' no dummy points. Use it for tissue, and whenever types may share a habitat that was not measured.
#'
#' It takes a table with no `window`, and then makes no border unless `rbord` or `correction` asks.
#'
#' @section What it estimates:
#' Trends are known only as differences between types, so the intercept and any term without `marks`
#' are `NA`, and are not printed. `marks` joins a trend that lacks it. In [mppm()] each pattern has
#' an abundance of its own for each type, which takes the place of all that is constant within a
#' pattern.
#'
#' A constant that is added to all the coefficients of a pairwise term changes nothing. The
#' commonest pair is then `NA`, and the others are differences from it. So [pair_table()] gives
#' \eqn{\delta_{ij} = \theta_{ij} - (\theta_{ii} + \theta_{jj})/2} for each pair of different types.
#' They *mix* if it is above 0, and *segregate* if it is below. Types that clump on their own, or
#' prefer different habitats, do segregate: the method does not say why.
#'
#' A pair is rare if fewer than 30 points have its statistic, or would under random labels. Its
#' coefficient then has a normal prior about that of the commonest pair, with a standard deviation
#' of 2 for the effect of a typical neighbour, which keeps it finite. If a saturated term saturates
#' at fewer than 30 points, the commonest pair has that prior about 0. Other pairs have no penalty.
#' A rare coefficient of a [tie] has the same prior: about the commonest level of `0 + pair()`, and
#' otherwise about 0.
#'
#' Abundances that are estimated in each of many patterns would bias every pair towards mixing. So
#' if the discs of the interaction's reach, one in each pattern, add up to more than 8% of a window,
#' each point's abundances leave out its neighbours. Under random labels that removes the bias.
#'
#' @section Variance:
#' It is \eqn{H^{-1} S H^{-1}}. \eqn{H} is the curvature, and \eqn{S} sums the products of the
#' points' scores over all pairs within reach. With rare pairs, \eqn{H} replaces the products of
#' each score with itself. Tests and intervals use Student's t, on half as many degrees of freedom
#' as there is room for separate neighbourhoods, and [anova()] rescales by Satterthwaite's rule.
#' `cluster` and `variance = "blocks"` apply as usual.
#'
#' @section Methods:
#' | Method | Gives |
#' |---|---|
#' | [predict()], [plot()] | The chance of each type for a point at each place or at `locations` |
#' | [fitted()] | Those chances at the data points: a row for each, and a column for each type |
#' | [residuals()] | A measure on each point with each type: 1 for its own type, less the chance |
#' | [simulate()], [rmh()] | New types on the same points, those in the border too |
#'
#' The fit has no intensity, so the diagnostics that need one refuse it. So do hierarchies, terms of
#' infinite reach, and the translation and isotropic corrections.
#'
#' @param object,x A conditional fit.
#' @param ... For `predict()` and `plot()`, the arguments of [predict.hppm()] that say where, or in
#'   space-time those of [predict.hppm_st()].
#' @param type For `predict()`, only `"probability"`. For `residuals()`, `"raw"`, `"pearson"` or
#'   `"inverse"`.
#' @param new.coef Coefficients to use in place of the fitted ones.
#' @param nsim,seed The number of simulations, and a seed for them.
#' @param sweeps How many times each point's type is drawn anew. By default a pilot run finds when a
#'   chain has forgotten the data's types, from which it starts.
#' @param nrep Instead of `sweeps`, the number of draws for all the points together.
#' @param max_seconds A limit on the time, as in [rmh()].
#' @param drop Whether one simulation comes as a pattern, and not in a list.
#' @param progress,verbose Whether to show progress when simulation takes long.
#' @references Jensen, I. T., Coeurjolly, J.-F. and Waagepetersen, R. (2025). Semi-parametric Markov
#'   models for multi-type point patterns. arXiv:2510.11226.
#' @examples
#' fit <- ppm(lansing ~ marks, ByType(Strauss(0.03)), method = "conditional", duplicates = "drop")
#' pair_table(fit)
#' plot(simulate(fit)[[1]])
#' @name conditional
NULL

# Of a fit to one pattern or to many.
is_conditional <- function(fit) identical(settings_of(fit)[["method"]], "conditional")

# `what` is the subject of a sentence.
check_has_intensity <- function(fit, what) {
  if (is_conditional(fit)) {
    abort(
      "unsupported",
      "%s needs a fitted intensity, and `method = \"conditional\"` fits only the types.",
      what,
      hint = "See ?conditional for the methods that apply, or fit with `method = \"logi\"`."
    )
  }
}

# A table with no window gets its frame, and no border unless it is asked for. `args` has the
# arguments of ppm(), and `given` the names of those in the call.
allow_no_window <- function(args, points, given) {
  if (is_bare(points) && is.null(args$window)) {
    args$window <- "frame"
    if (!any(c("rbord", "correction") %in% given)) {
      args$rbord <- 0
    }
  }
}

# Types that were held to one abundance would leave its differences to the interaction.
with_abundances <- function(formula) {
  terms <- tryCatch(labels(terms(formula, allowDotAsName = TRUE)), error = function(e) "marks")
  if (length(formula) == 2 && !"marks" %in% terms) {
    formula[[2]] <- add_terms(c(if (!identical(formula[[2]], 1)) formula[[2]], quote(marks)))
  }
  formula
}

check_has_labels <- function(method, X) {
  if (identical(method, "conditional") && length(types_of(X)) < 2) {
    abort(
      "no_types",
      "`method = \"conditional\"` asks which type each point has, so it needs two types or more.",
      hint = "For a table, name the column of types in `marks`."
    )
  }
}

check_conditional_applies <- function(spec, interaction) {
  lacking <- c(
    "a hierarchy, whose earlier types ignore the later ones" = !is.null(hierarchy_of(interaction)),
    "an interaction of infinite reach" = reach.hinteract(interaction) == Inf,
    "the translation and isotropic corrections" = is_weighted(spec$correction)
  )
  if (any(lacking)) {
    abort(
      "unsupported",
      "`method = \"conditional\"` does not apply to %s.",
      names(which(lacking))[1]
    )
  }
}

fit_conditional <- function(spec, interaction, rbord) {
  fit <- unsolved_conditional(spec, interaction, rbord)
  solve_conditional(fit, first_abundances(fit))
}

unsolved_conditional <- function(spec, interaction, rbord) {
  check_conditional_applies(spec, interaction)
  as_conditional(blank_fit(spec, interaction, data_sites(spec$X), NULL, rbord))
}

as_conditional <- function(fit) {
  fit[["method"]] <- "conditional"
  structure(fit, class = c("hppm_conditional", class(fit)))
}

# Coefficients that give each type its share of the points.
first_abundances <- function(fit) {
  X <- data_pattern(fit)
  counts <- tabulate(X$marks[fit$used], nlevels(X$marks))
  is_own <- fit$assign == match("marks", labels(fit))
  rows <- as.matrix(label_trend(fit$first_order, X, which(fit$used)[1])$matrix)
  levels <- qr.coef(qr(cbind(1, rows[counts > 0, is_own, drop = FALSE])), log(counts[counts > 0]))
  replace(fit$theta, which(!fit$is_interaction)[is_own], replace_na(levels[-1], 0))
}

# `fit` is to one pattern or to many.
solve_conditional <- function(fit, start = 0 * fit$theta) {
  is_interaction <- !seq_along(start) %in% trend_places(fit)
  members <- label_members(fit)
  # Clusters do without the model's variance, which would make a pass over files twice as long.
  is_spared <- !is.null(fit$spec$is_candidate) || (is_source(members) && !is.null(fit$spec$cluster))
  found <- label_sums(members, start, is_interaction, variance = !is_spared)
  fit$theta[] <- replace(found$theta, is.nan(found$theta), NA)
  fit[c("maxlogpl", "attained", "is_loose", "ridge")] <- list(
    found$value,
    found$attained,
    found$ridge > 0,
    found$ridge
  )
  # A statistic that is never seen is another matter than one that cancels.
  is_seen <- diag(found$hessian) > 0 | matrix(found$sizes, 2)[1, ] > 0
  fit[["is_cancelled"]] <- is.na(fit$theta) & (!is_interaction | is_seen)
  with_label_sums(fit, members, found)
}

# Keeps the `moments`, with the coefficients at which they hold, and each pattern's share.
with_label_sums <- function(fit, members = label_members(fit), found = NULL) {
  found <- found %||% label_sums(members, fit$theta, variance = TRUE)
  fit[["moments"]] <- if (length(found$variance)) {
    c(
      found[c("score", "hessian", "variance")],
      list(theta = fit$theta, df = label_freedom(found$members))
    )
  }
  if (is_pooled(fit)) {
    fit[["members"]] <- lapply(found$members, replace, c("support", "families"), NULL)
  } else {
    fit[["tied"]] <- order(fit$is_interaction)[found$members[[1]]$tied]
  }
  fit
}

# A variance from neighbourhoods is as noisy as one from so many independent blocks as would fit in
# the smallest group, and it is too small by as much again.
label_freedom <- function(members) {
  column <- function(name) vapply(members, `[[`, 0, name)
  total <- function(name) rowsum(column(name), column("group"))
  max(1, min(total("sites")^2 / (2 * total("pairs")), na.rm = TRUE))
}

# As score_moments(), with the `score` and the variance's `df`.
conditional_moments <- function(fit) {
  if (!identical(fit[["moments"]]$theta, fit$theta)) {
    fit <- with_label_sums(fit)
  }
  with_estimated(fit[["moments"]][c("score", "hessian", "variance", "df")], fit)
}

# As sandwich(), for the arguments of vcov(). Unlike vcov(), it gives 0 for a coefficient that
# cancels, so that contrasts with that have errors.
conditional_variance <- function(fit, ..., fine = FALSE, hardcore = TRUE, variance = NULL) {
  check_unused(list(...))
  if (uses_blocks(fit, variance)) block_variance(fit) else sandwich(conditional_moments(fit))
}

# What is printed of every conditional fit.
conditional_notes <- function(fit) {
  is_tied <- length(fit[["tied"]]) > 0 || any(lengths(of_members(fit, "tied")) > 0)
  if (is_conditional(fit)) {
    c(
      paste(
        "Whatever acts on all types alike cancels. For the mixing or segregation of each pair of",
        "types, see pair_table()."
      ),
      if (is_tied) "Rare pairs of types have a weak penalty, which keeps them finite."
    )
  }
}
