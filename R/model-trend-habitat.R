#' A habitat that nobody measured
#'
#' A trend term for [ppm()] and [mppm()]: a smooth surface that takes up whatever varies more slowly
#' than `scale`, so that it is not mistaken for interaction.
#'
#' \describe{
#'   \item{`~ habitat()`}{A surface for a pattern with no types.}
#'   \item{`~ marks + habitat()`}{One surface that all the types share.}
#'   \item{`~ marks * habitat()`}{Each type has its own as well. Use it if in doubt.}
#' }
#'
#' @section How it works:
#' The points around a place tell how good its habitat is. So the surface is a regression on kernel
#' estimates of the local intensity, relative to the average. The kernels are nearly Gaussian, with
#' standard deviations of 0.35, 0.5 and 1 times `scale`, and are corrected at the window's edges.
#' A pattern with few points, or with room for few patches, uses only one or two of them.
#' They reach further than the interaction, whose coefficients then measure how close pairs depart
#' from what the wider neighbourhood predicts.
#'
#' Each data point is left out of its own estimates, or the surface would fit the point's presence
#' and invent repulsion. The regression chooses how much to trust them. It is noisy: with no habitat
#' and 250 points, a type's own log surface has a standard deviation of about 0.3. The cost is
#' linear in the number of points.
#'
#' A type's own surface draws on its own points, and on those of other types that like or avoid the
#' same places: one type for each 30 of its points, commonest first. A type with fewer than 30
#' points has only the shared surface.
#'
#' In space-time the surface is the same at all times. In [mppm()] each pattern has its own surface,
#' from its own points. The average is that of all the patterns, so the surfaces also take up their
#' differences in abundance.
#'
#' @section What a fit gives:
#' [predict()][predict.hppm()] and `plot()` give the trend, which includes the surface. At a data
#' point it lacks that point, as in the fit. Beyond the window it is that of the nearest point.
#' It has no standard errors. The surface's coefficients mean little one by one, so they are in
#' `coef()` and `vcov()` but are not printed, and `confint()` gives them only by name. Simulations
#' hold the surface fixed.
#'
#' The default `method` is `"logi"`, or `"converged"` in space-time, since a fixed grid is biased.
#'
#' @section Limits:
#' * Habitat and interaction differ only in scale. Patches or clumps narrower than `scale` still
#'   count as attraction, and an interaction that reaches as far as `scale` counts as habitat.
#'   Tight clumps also make the errors between types too small.
#' * The sharp edge of a hole leaves a slight attraction: a log gamma of about 0.02 in our study,
#'   which 100,000 points make significant, often with no warning. Cut holes out of the window.
#' * If the points are far more even than the interaction allows, the surface would fit their
#'   repulsion. It is then left out, with a warning.
#' * The surface takes up part of any covariate that is as smooth as itself. The covariate's
#'   coefficient then understates its effect, as do those of `marks` and of groups of patterns. To
#'   test such terms, leave out `habitat()` and use `variance = "blocks"`.
#' * The interaction's standard errors take the surface's columns as given, and are too large:
#'   a little for [Geyer()], and more for [Strauss()] with no types. For the same reason `anova()`
#'   has no p-value for the surface itself, unless it uses blocks.
#' * `"ho"` and `"mle"` simulate from the fitted surface, which is smoother than the true habitat.
#'   The interaction makes up the difference, so they warn that it leans to attraction. They suit a
#'   model that will be simulated, and not a test.
#' * `use.gam`, [bppm()] and spatstat's own functions do not take the term.
#'
#' @param scale A distance: about the radius of the smallest patch of habitat. The default is 4
#'   times the interaction's range, which is the largest distance at which one point is a neighbour
#'   of another. That is its [reach()], or half of that for a saturated term such as [Geyer()]. It
#'   is at least 2 mean spacings, \eqn{\sqrt{\mathrm{area} / n}}. With no interaction, or no finite
#'   range, it is 4 spacings or a quarter of the window's length, whichever is less.
#'
#'   [profilepl()] takes the largest range of its candidates, and `update()` keeps the range unless
#'   the new one is larger. Give `scale` to compare separate fits by `anova()` or `AIC()`.
#' @return A placeholder, which has meaning only in a formula.
#' @examples
#' ppm(bei ~ 1, Geyer(5, 2), method = "logi")
#' fit <- ppm(bei ~ habitat(), Geyer(5, 2))
#' fit
#' plot(predict(fit))
#'
#' pair_table(ppm(lansing ~ marks * habitat(), ByType(Geyer(0.02, 2)), duplicates = "drop"))
#' @export
habitat <- function(scale = NULL) structure(1, scale = optional(scale, check_positive, "scale"))

# The default scale: so many times the interaction's range, and at least so many mean spacings.
ranges_per_scale <- 4
spacings_per_scale <- 2

# A trend's `habitat` has the `variable` that stands for it, the `given` scale, and whether it
# `is_by_type`. plan_habitat() adds its columns, and with_surface() the points of one pattern.
read_habitat <- function(formula, variables, env) {
  if (!has_habitat(formula, env)) {
    return(NULL)
  }
  terms <- terms(formula)
  calls <- as.list(attr(terms, "variables"))[-1]
  at <- which(vapply(calls, calls_habitat, NA))
  if (length(attr(terms, "factors")) == 0 || length(at) != 1 || !is_habitat_call(calls[[at]])) {
    abort_misplaced_habitat()
  }
  uses <- attr(terms, "factors") > 0
  if (!any(uses[at, ])) {
    return(NULL)
  }
  partners <- rownames(uses)[-at][rowSums(uses[-at, uses[at, ], drop = FALSE]) > 0]
  if (!all(partners == "marks" & "marks" %in% colnames(uses))) {
    abort_misplaced_habitat()
  }
  call <- calls[[at]]
  call[[1]] <- habitat
  value <- tryCatch(eval(call, variables, env), simpleError = function(e) abort_misplaced_habitat())
  list(
    variable = rownames(uses)[at],
    given = attr(value, "scale"),
    is_by_type = length(partners) > 0
  )
}

# A function of the user's own keeps its meaning.
has_habitat <- function(formula, env = environment(formula) %||% globalenv()) {
  found <- get0("habitat", env, mode = "function", ifnotfound = habitat)
  called <- called_functions(formula)
  is_ours <- identical(environmentName(environment(found)), "hybridppm")
  "hybridppm::habitat" %in% called || ("habitat" %in% called && is_ours)
}

habitat_names <- c("habitat", "hybridppm::habitat")

calls_habitat <- function(expr) any(called_functions(expr) %in% habitat_names)

is_habitat_call <- function(expr) is.call(expr) && deparse(expr[[1]])[1] %in% habitat_names

abort_misplaced_habitat <- function() {
  abort(
    "trend",
    "habitat() takes one distance, and may stand once in a trend: alone, or crossed with `marks`.",
    hint = "Write it as in `~ habitat()`, `~ marks + habitat(20)` or `~ marks * habitat() + x`."
  )
}

refuse_habitat <- function(trend, what, hint = NULL) {
  if (!is.null(trend$habitat)) {
    abort("unsupported", "habitat() cannot be used with %s.", what, hint = hint)
  }
}

# The largest distance at which one point is a neighbour of another, among these interactions.
neighbour_range <- function(interactions) {
  of_interaction <- function(x) max(0, unlist(describe_interaction(x)[c("jumps", "hard_core")]))
  max(0, vapply(interactions, of_interaction, 0))
}

# The spec with the surface of its own points. The `range` that sets the default scale never falls,
# so a model and its submodels share one surface.
with_habitat <- function(
  spec,
  range = neighbour_range(list(prepare_interaction(spec$interaction, spec$X)))
) {
  habitat <- spec$trend$habitat
  if (is.null(habitat)) {
    return(spec)
  }
  if (spec$use.gam) {
    refuse_habitat(spec$trend, "`use.gam = TRUE`")
  }
  range <- max(0, range, habitat$range)
  if (!identical(range, habitat$range) || !identical(habitat$pattern, spec$X)) {
    spec$trend$habitat <- with_surface(plan_habitat(habitat, list(spec$X), range), spec$X)
  }
  spec
}

# The default fit has random dummy points, and is the same every time.
habitat_seed <- function(spec) {
  if (!is.null(spec$trend$habitat) && is.null(spec$arguments$method)) 1
}

mean_spacing <- function(patterns) {
  sqrt(sum(vapply(patterns, window_area, 0)) / sum(vapply(patterns, npoints, 0)))
}

longest_side <- function(patterns) {
  max(vapply(patterns, function(X) max(sidelengths(Frame(X$window))), 0))
}

habitat_scale <- function(given, patterns, range) {
  spacing <- mean_spacing(patterns)
  length <- longest_side(patterns)
  scale <- given %||% if (range > 0) {
    max(ranges_per_scale * range, spacings_per_scale * spacing)
  } else {
    min(ranges_per_scale * spacing, length / 4)
  }
  limits <- c(max(2 * range, spacing / 2), length / 2)
  if (scale < limits[1] || scale > limits[2]) {
    abort_habitat_scale(scale, limits)
  }
  scale
}

abort_habitat_scale <- function(scale, limits) {
  rule <- if (scale > limits[2]) {
    "at most half the window's length, or the surface could not vary"
  } else {
    "at least twice the interaction's range and half the points' mean spacing"
  }
  shown <- signif(limits * c(1.01, 0.99), 3)
  abort(
    "habitat",
    "The scale of habitat() is %s, but it must be %s.",
    format(scale, digits = 4),
    rule,
    hint = if (shown[1] < shown[2]) {
      sprintf("Give a `scale` from %s to %s.", format(shown[1]), format(shown[2]))
    } else {
      "No scale tells this interaction from habitat in this window: use a smaller radius."
    }
  )
}

# The trend as it is printed, with the scale of any surface.
format_trend <- function(trend) {
  c(
    strwrap(paste("Log trend:", deparse1(trend$formula)), exdent = 2),
    format_habitat(trend$habitat),
    format_sizes(trend[["sizes"]])
  )
}

format_habitat <- function(habitat) {
  if (!is.null(habitat)) {
    sprintf(
      "Habitat: a surface of scale %s (%s, not shown)",
      format(habitat$scale, digits = 4),
      counted(nrow(habitat$columns), "coefficient")
    )
  }
}

# For each step between `fits`, whether the surface's columns change. The model's variance lacks
# the pairs that share a kernel, so it cannot test those columns.
changes_surface <- function(fits, warn) {
  columns <- lapply(fits, function(fit) fitted_trend(fit)$habitat$columns$name)
  changes <- !as.logical(Map(identical, columns[-1], columns[-length(columns)]))
  if (warn && any(changes)) {
    warn("habitat", "Models that differ in habitat() have a deviance, but no p-value.")
  }
  changes
}

warn_about_fixed_surface <- function(fit) {
  if (!is.null(fit$first_order$habitat) && !is.null(fit$information) && any(fit$is_interaction)) {
    warn(
      "habitat",
      c(
        "The likelihood holds the surface of habitat() fixed, and that is smoother than a true",
        "habitat, so the interaction leans to attraction. Simulate this fit, but do not test it."
      ),
      hint = "For tests, use `method = \"logi\"`."
    )
  }
}
