#' Fit a Gibbs point process model
#'
#' Fits \eqn{\log \lambda(u, x) = \mathrm{trend}(u) + \theta^T T(u, x)} by maximum pseudolikelihood,
#' with the Berman-Turner approximation. The arguments, the coefficients and their names are those
#' of `spatstat.model::ppm()`. Write `ppm(X ~ trend, interaction)` or `ppm(X, ~trend, interaction)`.
#'
#' The trend may use the coordinates `x` and `y`, [polynom()], [harmonic()], [offset()] and
#' covariates. A covariate is an image or a `terra` raster, a `function(x, y)`, a window (true
#' inside it), a tessellation (a factor) or a constant. Quadrature points where one is `NA` are left
#' out, with a warning. The fit keeps its covariates, and a copy of each object in the workspace
#' that their functions use, so later changes to those do not affect it. Made in a function, it also
#' keeps up to 1 MB of that function's other covariates for `update()`, and nothing else of it.
#'
#' A term that summarises the sample, such as `I(x - mean(x))` or `cut(x, 3)`, keeps the summaries
#' of the fit's quadrature points wherever it is used later. If that cannot be done, as for
#' `rank(x)` or a summary inside a covariate's function, the model can be fitted but not simulated
#' or predicted at new places.
#'
#' Two points are close if their distance is at most the radius.
#'
#' @section Estimators:
#' \describe{
#'   \item{`"mpl"`}{Maximum pseudolikelihood on a fixed quadrature, the default in the plane. That
#'     can invent an interaction or hide one, and more so in a large pattern.}
#'   \item{`"converged"`}{The true maximum of the pseudolikelihood, the default in space-time unless
#'     `nd` is given. The quadrature follows the interaction's circles or cylinders and the trend's
#'     jumps, and is refined until the interaction's coefficients and the log trend are within `tol`
#'     of their limits. The fit prints the error that remains. After
#'     `getOption("hybridppm.max_work", 1e9)` evaluations in one pass, or 1e7 quadrature points, it
#'     stops with a warning.}
#'   \item{`"logi"`}{Logistic regression on random dummy points, which has far less bias. It warns
#'     if they are so few that they double a coefficient's variance. For spatstat's models a
#'     seed gives its dummy points too, unless they are more than 200,000.}
#'   \item{`"ho"`}{One Newton step from `"mpl"` towards maximum likelihood (Huang and Ogata, 1999).
#'     If the grid has biased that estimate, the step starts from the corrected one. It warns if one
#'     step is too few.}
#'   \item{`"mle"`}{Monte Carlo maximum likelihood, iterated until the expected statistics equal the
#'     data's, so its simulations have the data's number of points. Use it for a model that
#'     attracts, or that you will simulate. [summary()] gives its Monte Carlo error.}
#'   \item{`"conditional"`}{Which type stands at each point, given the points: see [conditional].
#'     A habitat that all types share, holes and a common cell size then cancel.}
#' }
#' `"ho"` and `"mle"` use the likelihood of the points in the domain of the fit, given those outside
#' it. With `correction = "none"` that is the process confined to its window, and it is simulated
#' so.
#'
#' Whenever the quadrature of `"mpl"` or `"logi"` has moved a coefficient by more than half its
#' standard error, `print()` and `summary()` say so, with the corrected estimate. `confint()`,
#' `anova()`, `tidy()`, [score_test()] and the intervals of `predict()` give the same as a warning
#' of class `hybridppm_warning_quadrature`. Noise from a logistic fit's dummy points does not count
#' while its standard errors allow for it.
#'
#' @param Q A formula with a point pattern on its left; or a point pattern; or a
#'   quadrature scheme from [spatstat.geom::quadscheme()].
#' @param trend A formula for the log trend, with no left side. If `Q` is a formula, the second
#'   argument is the interaction.
#' @param interaction An interaction, such as [Strauss()] or a [Hybrid()].
#' @param ... Must be empty.
#' @param data,covariates A named list of covariates; the rest are sought in the formula's
#'   environment. Or a data frame with a row for each quadrature point, data points first.
#' @param covfunargs A named list of further arguments for covariates that are functions.
#' @param subset Restricts the pseudolikelihood to a window, a logical image, or where an expression
#'   in `x`, `y` and the covariates is true. Points outside it still count as neighbours.
#' @param clipwin A window to which the pattern is cut before fitting.
#' @param window The window, if the points are `sf` or `terra` points or a table of coordinates. See
#'   [input] for the forms that both may take, and for the rules `"frame"`, `"hull"` and `"mask"`,
#'   which estimate it from the points.
#' @param duplicates What to do with points at the position of an earlier one: `"warn"`, `"drop"` or
#'   `"keep"`. See [input].
#' @param outside What to do with rows of a table that are outside the window: `"error"` or
#'   `"drop"`.
#' @param jitter Whether to spread rounded coordinates within their pixels; or the size of a pixel.
#'   See [input].
#' @param marks The column that has the types, in a table, an `sf` object or a data frame of marks.
#'   Without it a table has no types. See [types].
#' @param coords The names of the table's columns with x and y, if they are not plain.
#' @param correction The edge correction. `"border"` leaves out the part of the window within
#'   `rbord` of its edge. `"none"` suits a process that does not exist beyond the window.
#'   `"periodic"` (rectangles), `"translate"` and `"isotropic"` apply to all interactions but
#'   [AreaInter()] and [Triplets()].
#' @param rbord The width of the border. The default is the [reach()] of the interaction.
#' @param qbord For an [stpattern()], the length of the border at each end of the period. The
#'   default is the interaction's reach in time.
#' @param use.gam Whether to fit with `mgcv::gam()`, so that the trend can have terms such as
#'   `s(x)`.
#' @param method The estimator: see below.
#' @param improve.type `"ho"` adds a Huang-Ogata step to the estimate. `"enet"` penalises the
#'   coefficients by an elastic net, on the path of [sparse_ppm()].
#' @param improve.args For `"ho"`, a list with any of `nsim`, `nrmh`, `start`, `control` and `verb`.
#'   For `"enet"`, one with any of `lambda`, `alpha`, `adaptive` and `standardize`. The default is
#'   the lasso, with the penalty that has the best BIC.
#' @param emend,project Whether to replace a fit that is not [valid()] by the result of [emend()].
#' @param dummytype For `"logi"`, the kind of dummy pattern: see [spatstat.geom::quadscheme.logi()].
#' @param nsim For `"ho"`, the number of simulations (100). For `"mle"`, the least in an iteration.
#' @param nrmh The steps before a chain's first state is used. By default a pilot run chooses them.
#' @param start,control Lists with `n.start`, and with `nrep`, `p` or `q`, as in [rmh()]. By default
#'   the chains start from the data.
#' @param verb Whether to show progress when simulation takes long.
#' @param tol For `"converged"`, the largest error. The default is 0.01, or less if the standard
#'   errors are that small. For `"mle"`, the largest Monte Carlo error, in standard errors (0.05).
#' @param max_seconds For `"mle"` and `"ho"`, a limit on the time of the simulations. If it is
#'   reached, the fit has the estimate so far, a warning, and `unfinished = TRUE`.
#' @param forcefit If `TRUE`, a uniform Poisson process is fitted by regression like any other
#'   model, and not by its closed form.
#' @param nd The number of dummy points along each side of the window's frame: one or two numbers.
#'   For an [stpattern()], a third is the number of times.
#' @param eps The spacing of dummy points, instead of `nd`: one or two numbers.
#' @param quad.args Further arguments for [spatstat.geom::quadscheme()], or for `"logi"`
#'   [spatstat.geom::quadscheme.logi()].
#' @param variance Where the errors come from: the `"model"`, or the spread between `"blocks"` of
#'   the window. See [vcov.hppm()].
#' @param gcontrol A list of arguments for [glm.control()].
#' @return A fit, of class `hppm`: see [hppm-methods], [predict.hppm()] and [rmh()]. It is plain
#'   data, which [saveRDS()] can store.
#' @inherit hybridppm-package references
#' @examples
#' ppm(swedishpines ~ x, Strauss(9))
#' ppm(swedishpines ~ x, Strauss(9), method = "converged")
#' ppm(bei ~ elev + grad, data = bei.extra)
#'
#' edge <- function(x, y) bdist.points(ppp(x, y, window = Window(gordon), check = FALSE)) <= 3
#' ppm(gordon ~ edge + polynom(x, y, 3), Hybrid(Hardcore(), Geyer(1.46, 2)), correction = "none")
#' @export
ppm <- function(
  Q,
  trend = ~1,
  interaction = Poisson(),
  ...,
  covariates = data,
  data = NULL,
  covfunargs = list(),
  subset = NULL,
  clipwin = NULL,
  window = NULL,
  correction = "border",
  rbord = NULL,
  qbord = NULL,
  use.gam = FALSE,
  method = "mpl",
  forcefit = FALSE,
  improve.type = "none",
  improve.args = list(),
  emend = project,
  project = FALSE,
  nd = NULL,
  eps = NULL,
  gcontrol = list(),
  dummytype = NULL,
  nsim = NULL,
  nrmh = NULL,
  start = NULL,
  control = NULL,
  verb = TRUE,
  tol = NULL,
  coords = NULL,
  quad.args = list(),
  marks = NULL,
  duplicates = "warn",
  outside = "error",
  jitter = FALSE,
  variance = "model",
  max_seconds = Inf
) {
  or_spatstat("ppm", fit_model(read_spec(environment(), match.call(), parent.frame())))
}

# What ppm() would fit, given the same arguments.
ppm_spec <- function() read_spec(environment(), match.call(), parent.frame())
formals(ppm_spec) <- formals(ppm)

# Checks the arguments in `args`, the frame of ppm(). The result is all that is needed to fit again.
read_spec <- function(args, call, caller) {
  check_unused(match.call(ppm, call, expand.dots = FALSE)$..., "spatstat.model::ppm")
  parts <- list(if (!is.null(call$Q)) args$Q, args$trend, evalq(substitute(subset), args))
  used <- unlist(lapply(Filter(is.language, parts), all.vars))
  data <- check_data(args$covariates, used = used)
  model <- read_model(args, call, data)
  covfunargs <- check_named_list(args$covfunargs, "covfunargs")
  cleaning <- read_cleaning(args)
  if (identical(args$method, "conditional")) {
    allow_no_window(args, model$pattern, names(call))
    model$trend <- with_abundances(model$trend)
  }
  interaction <- as_interaction(model$interaction)
  request <- size_request(list(interaction), model$trend, names(data), args$method)
  points <- with_window(model$pattern, model$name, args, cleaning, request)
  pattern <- read_pattern(points, model$name)
  check_has_labels(args$method, pattern$X)
  space <- space_of(pattern$X)
  formula <- with_size_named(model$trend, pattern$X)
  trend <- new_trend(formula, with_size_covariate(data, pattern$X), covfunargs, space)
  spec <- c(
    pattern,
    list(
      name = model$name,
      data = data,
      interaction = interaction,
      trend = trend,
      subset = new_subset(evalq(substitute(subset), args), data, caller, space)
    ),
    read_settings(args, if (is.null(call$method)) default_method(pattern, trend, interaction, args))
  )
  spec$type_column <- args$marks
  spec$window_rule <- if (is.character(args$window)) args$window
  spec$method <- method_for_scheme(spec)
  check_crs(c(spec$trend$variables, spec$subset$variables), Window(spec$X))
  check_dimensions(spec$interaction, space, paste0("`", spec$name, "`"))
  check_settings_apply(spec, args$clipwin)
  check_requested_grid(spec, list(spec$X))
  warn_about_spellings(types_of(spec$X), "Some types")
  spec <- clean_spec(spec, cleaning, is_bare(model$pattern))
  if (!is.null(args$clipwin)) {
    spec <- clip_spec(spec, check_window(args$clipwin, "clipwin", args$coords, Window(spec$X)))
  }
  with_habitat(with_size_plan(spec))
}

# As in spatstat, the quadrature is made for the whole window and then cut.
clip_spec <- function(spec, window) {
  refuse_sizes(spec$X, "`clipwin`", "Cut the points to that window first.")
  crs <- crs_of(spec$X)
  spec[c("X", "Q")] <- read_pattern(
    (if (spec$method %in% gridless_methods) spec$X else make_quadrature(spec))[window],
    spec$name
  )
  attr(spec$X$window, "crs") <- crs
  spec$recorded <- spec$recorded[window]
  spec
}

read_model <- function(args, call, data) {
  if (is.null(call$Q)) {
    abort("argument", "`Q` is missing: give a formula such as X ~ 1, or a point pattern.")
  }
  Q <- args$Q
  if (!inherits(Q, "formula")) {
    name <- expression_name(call$Q)
    return(list(
      pattern = Q,
      name = name,
      trend = args$trend %||% ~1,
      interaction = args$interaction
    ))
  }
  if (length(Q) != 3) {
    abort("argument", "The formula needs a point pattern on its left, as in X ~ 1.")
  }
  given <- intersect(c("trend", "interaction"), names(call))
  if (length(given) == 2) {
    abort("argument", "When `Q` is a formula, it has the trend: give only the interaction.")
  }
  list(
    pattern = evaluate_once(Q[[2]], data, environment(Q)),
    name = deparse1(Q[[2]]),
    trend = Q[-2],
    interaction = args[[c(given, "interaction")[1]]]
  )
}

# `args` has the arguments of ppm(), and `request` is from size_request().
with_window <- function(points, name, args, cleaning, request) {
  if (!is_bare(points)) {
    check_no_coords(args$coords, name)
    if (!is.null(args$window)) {
      abort(
        "argument",
        "`%s` has a window of its own, so `window` does not apply.",
        name,
        hint = "Use `clipwin` to cut it."
      )
    }
    return(with_pattern_sizes(points, request, args$marks, name))
  }
  table <- read_table(points, name, args$coords)
  if (is.null(args$window)) {
    abort(
      "argument",
      "`%s` has no window, so `window` must be given.",
      name,
      hint = c(
        "It is the region that was searched, including the parts with no points.",
        "`window = \"frame\"` takes the rectangle around them."
      )
    )
  }
  table <- with_table_sizes(with_table_types(table, args$marks, name), request, name)
  warn_about_overlays(table, name, taken = table$type_column)
  as_planar(table, args$window, name, args$coords, cleaning$outside)
}

read_pattern <- function(pattern, name) {
  X <- if (is_quad(pattern)) pattern$data else pattern
  X <- space_of(X)$check(X, name)
  if (X$n == 0) {
    abort("empty", "`%s` is empty, so no model can be fitted to it.", name)
  }
  check_window(X, name)
  list(X = X, Q = if (is_quad(pattern)) pattern)
}

is_quad <- function(x) inherits(x, "quad")

expression_name <- function(expr) {
  is_short <- is.name(expr) ||
    (is.call(expr) && !endsWith(deparse(expr[[1]])[1], "quote") && utils::object.size(expr) < 1e4)
  if (is_short) deparse1(expr) else "X"
}

# ppm_spec() of the dots of another function, each evaluated once.
spec_of_dots <- function(caller, ...) {
  written <- as.list(substitute(list(...)))[-1]
  # `subset` must reach ppm() unevaluated.
  is_value <- names2(written) != "subset"
  dots <- replace(written, is_value, lapply(which(is_value), function(k) call("quote", ...elt(k))))
  spec <- eval(as.call(c(ppm_spec, dots)), caller)
  first <- match("Q", names2(written), nomatch = match("", names2(written)))
  if (!inherits(...elt(first), "formula")) {
    spec$name <- expression_name(written[[first]])
  }
  spec
}
