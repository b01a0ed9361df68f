#' Fit one model to many patterns
#'
#' Fits a Gibbs model to independent point patterns, such as images or plots. Its trend and its
#' interaction may differ between groups of them. For a hyperframe, the coefficients and their names
#' are those of `spatstat.model::mppm()` under the same arguments.
#'
#' @section Data:
#' `data` is a hyperframe with a column of patterns, which the left side of `formula` names. Its
#' other columns are covariates: numbers, factors, images, functions or windows. `id` is a factor
#' with a level for each pattern.
#'
#' Or it is one long table with a row for each point, in any form that [input] lists. `by` then
#' tells the patterns apart, and the columns that are constant within each are its covariates.
#' `window` is one window for all, a list that is named by pattern, or one of these rules:
#'
#' | Rule | Window |
#' |---|---|
#' | `"frame"`, the default | The rectangle around the points |
#' | `"hull"` | Their convex hull |
#' | `"mask"` | The frame, less the gaps that are too wide for a random pattern of that density |
#'
#' The first two are stretched a little, since points fall short of the edge. A mask takes any wide
#' gap for missing tissue, so it does not suit points that come in separate clusters.
#'
#' A table's patterns are labelled by `by`, and sorted by those labels, so `"img10"` comes before
#' `"img2"`. Name what you give for each pattern, and it is matched by label. Tables and messages
#' use the labels, but the coefficients of `id` number the patterns, as in spatstat. If images are
#' numbered within subjects, use `by = c("subject", "image")`.
#'
#' The patterns get the union of their [types]. A pattern may be empty, or lack some types. They
#' must share one unit of length, and each its coordinate system with its covariates.
#'
#' If the patterns are too many for memory, leave them in their files: see [atlas].
#'
#' @section Tissue:
#' Use `method = "conditional"` and `cluster = ~ subject`: see [conditional]. Images differ in their
#' composition, and cells cannot overlap. The other methods take both for interactions of types.
#'
#' @section Interactions:
#' `iformula = ~ Interaction * group` lets the interaction differ by `group`, with coefficients for
#' the differences. `~ Interaction:group` gives each group its own. Either way, [pair_table()] lists
#' both. Put `group` in the trend too: otherwise a difference in intensity is taken for one in
#' interaction. `id` in the trend removes all such differences, but biases the interaction towards
#' repulsion if each pattern has only a few points of a type.
#'
#' `interaction` may be a hyperframe with a row for each pattern. `iformula` then uses the names of
#' its columns, and must give each pattern one of them. A parameter left as `NA`, as in
#' `Hardcore()`, gets one estimate for all the patterns that share the interaction.
#'
#' As in spatstat, the default is its grid and no border. `print()`, `summary()`, `confint()`,
#' `anova()`, `tidy()` and `pair_table()` say when either has moved an estimate by more than half a
#' standard error. A model with [ByType()] gets `method = "logi"` and a border of its reach. Its
#' least numbers of dummy points, in [types], are divided by the root of the number of patterns.
#'
#' A hyperframe may hold space-time patterns with one unit of time: see [stpattern()]. They get
#' `method = "converged"` and a border of the interaction's reach. With dates, `t` counts from the
#' start of each pattern's own period.
#'
#' @section Variance:
#' By default the patterns are taken to follow the model exactly, and each adds its terms of
#' [vcov.hppm()]. Real subjects differ among themselves. `cluster = ~ patient` allows for any
#' difference or dependence among the patterns of one subject, and `cluster = ~ id` lets every
#' pattern differ. Without `cluster`, the functions above say when the patterns differ far more than
#' the model allows, alone or in the groups that a column of `data` makes. So keep the subjects'
#' column in `data`. That check can miss a difference among few subjects: if there are subjects, use
#' `cluster`.
#'
#' With `cluster`, the variance is the bias-reduced sandwich of Bell and McCaffrey (2002), and each
#' coefficient has a t distribution with Satterthwaite's degrees of freedom. A coefficient that
#' rests on one cluster alone has no standard error. Subjects count in proportion to their
#' information, so those with many points count more, unless `weights` evens that out.
#'
#' @param formula The trend, with the column of patterns on its left. A table needs no left side.
#' @param data A hyperframe, a table of points, or with `read` a table with a row for each file.
#' @param interaction An interaction, or a hyperframe of them.
#' @param ... Must be empty.
#' @param iformula A formula in `Interaction` and the covariates that are numbers or factors.
#' @param random A formula for random effects. The call then goes to spatstat, if it has the model.
#' @param weights A weight for each pattern, by name. Only their ratios affect the estimates and
#'   errors.
#' @param use.gam If `TRUE`, the call goes to spatstat.
#' @param reltol.pql,gcontrol For the calls that go to spatstat. Ours always iterate to convergence.
#' @param cluster A formula such as `~ patient`, or a named vector with each pattern's value.
#' @param by The column or columns of a table that tell its patterns apart.
#' @param window For a table, the windows or a rule: see below.
#' @param method `"mpl"`, `"logi"` or `"converged"`: see [ppm()]. For tissue, use
#'   [`"conditional"`][conditional].
#' @param rbord,qbord The width of the border, and its duration, for all the patterns.
#' @param read A function that takes a file's name, and gives its points: see [atlas].
#' @inheritParams ppm
#' @return A fit of class `hmppm`: see [hmppm-methods], [subfits()], [anova.hmppm()] and
#'   [pair_table()]. [profilepl()] takes the same arguments. A coefficient that the data cannot give
#'   is `-Inf`, large or `NA`, as in [types].
#' @references Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear
#'   regression with multi-stage samples. *Survey Methodology* 28, 169-181.
#' @examples
#' fit <- mppm(
#'   Neurons ~ group, pyramidal, Strauss(0.05),
#'   iformula = ~ Interaction * group, cluster = ~id, rbord = 0.05, method = "logi"
#' )
#' summary(fit)
#' pair_table(fit)
#' @export
mppm <- function(
  formula,
  data,
  interaction = Poisson(),
  ...,
  iformula = NULL,
  random = NULL,
  weights = NULL,
  use.gam = FALSE,
  reltol.pql = 0.001,
  gcontrol = list(),
  cluster = NULL,
  by = NULL,
  marks = NULL,
  window = NULL,
  coords = NULL,
  method = NULL,
  correction = "border",
  rbord = NULL,
  nd = NULL,
  eps = NULL,
  tol = NULL,
  covfunargs = list(),
  quad.args = list(),
  duplicates = "warn",
  outside = "error",
  jitter = FALSE,
  qbord = NULL,
  read = NULL
) {
  or_spatstat("mppm", {
    if (missing(formula) || missing(data)) {
      abort("argument", "mppm() needs a `formula` and `data`.")
    }
    if (!is.null(random) || check_flag(use.gam, "use.gam")) {
      what <- if (isTRUE(use.gam)) "use.gam" else "random"
      check_spatstat_has(mget(intersect(pooled_arguments, names(match.call()))), what)
      abort("theirs", "Only spatstat has `%s`.", what)
    }
    check_unused(without_blocks_argument(list(...)), "spatstat.model::mppm")
    arguments <- mget(pooled_arguments)
    arguments$name <- expression_name(substitute(data))
    arguments$asks_border <- if (!missing(correction)) TRUE
    fit_pooled(pooled_spec(arguments))
  })
}

pooled_settings <- c("correction", "rbord", "qbord", "nd", "eps", "tol", "quad.args")
pooled_arguments <- c(
  c("formula", "data", "interaction", "iformula", "weights", "cluster", "method", "covfunargs"),
  c("by", "marks", "window", "coords", "duplicates", "outside", "jitter", "read", pooled_settings)
)

# `arguments` are those of mppm(), and `what` names the one that only spatstat has.
check_spatstat_has <- function(arguments, what) {
  is_used <- function(value, name) !is.null(value) && !identical(value, formals(mppm)[[name]])
  arguments <- arguments[as.logical(Map(is_used, arguments, names(arguments)))]
  lacking <- c(
    if ("data" %in% names(arguments) && !is.hyperframe(arguments$data)) "tables of points",
    ours_alone(arguments, "mppm")
  )
  if (length(lacking) || !has_spatstat()) {
    abort(
      "argument",
      "`%s` needs spatstat.model, which %s.",
      what,
      if (length(lacking)) {
        paste("does not have this model: it lacks", enumerate(lacking))
      } else {
        "is not installed"
      },
      hint = if (what == "random") "To allow for subjects that differ, use `cluster = ~ subject`."
    )
  }
}

# For each of the names that `iformula` may use, a list of interactions: one, or one for each row.
interaction_table <- function(interaction) {
  columns <- if (is.hyperframe(interaction)) {
    hyperframe_columns(interaction)
  } else {
    list(Interaction = list(interaction))
  }
  lapply(columns, lapply, as_interaction)
}

# The frame of a call to ppm().
ppm_frame <- function() environment()
formals(ppm_frame) <- formals(ppm)

# All that is needed to fit, from the checked `arguments` of mppm().
pooled_spec <- function(arguments, study = NULL) {
  formula <- arguments$formula
  if (!inherits(formula, "formula")) {
    abort_argument(formula, "formula", "a formula such as Y ~ group")
  }
  arguments <- with_pooled_defaults(arguments)
  arguments["read"] <- list(portable(arguments[["read"]]))
  study <- study %||% read_study(arguments)
  size <- length(study$patterns)
  formula <- with_size_named(formula, study$patterns[[1]])
  columns <- c(names(study$covariates), names(study$objects), study$varying, study$name)
  columns <- c(columns, study$patterns[[1]][["size_name"]])
  formula <- arguments$formula <- portable_formula(formula, setdiff(all.vars(formula), columns))
  arguments[c("iformula", "cluster")] <- lapply(
    arguments[c("iformula", "cluster")],
    portable_formula
  )
  interactions <- interaction_table(by_pattern(arguments$interaction, study, "interaction"))
  interactions <- lapply(interactions, for_each_pattern, size)
  by_type <- Find(function(x) "ByType" %in% creators(x), unique(unlist(interactions, FALSE)))
  spec <- list(
    name = arguments$name,
    arguments = arguments,
    study = study,
    formula = if (length(formula) == 3) formula[-2] else formula,
    interactions = interactions,
    weights = check_weights(by_pattern(arguments$weights, study, "weights"), size),
    cluster = read_cluster(arguments$cluster, study),
    has_by_type = !is.null(by_type)
  )
  c(spec, read_pooled_settings(arguments, study, by_type %||% Poisson()))
}

# pooled_spec() once more, for arguments whose faults have been told.
respecify <- function(arguments, study) {
  without_warnings(c("names", "order", "spelling"), pooled_spec(arguments, study))
}

# An older fit lacks the newer arguments.
with_pooled_defaults <- function(arguments) {
  lacking <- setdiff(pooled_arguments, names(arguments))
  c(arguments, lapply(formals(mppm)[lacking], eval, topenv()))
}

for_each_pattern <- function(interactions, size) {
  if (!length(interactions) %in% c(1, size)) {
    rows <- counted(length(interactions), "row")
    abort("argument", "`interaction` has %s, but there are %s.", rows, counted(size, "pattern"))
  }
  rep_len(interactions, size)
}

check_weights <- function(weights, size) {
  wanted <- paste("a number, 0 or more, for each of the", size, "patterns")
  is_usable <- function(x) is.finite(x) & x >= 0 & any(x > 0)
  rep_len(check_numbers(weights %||% 1, "weights", wanted, is_usable, c(1, size)), size)
}

# The `settings` of each pattern's spec, and the `seeds` of their dummy points. The default method
# is that for `interaction`.
read_pooled_settings <- function(arguments, study, interaction) {
  schemes <- Filter(Negate(is.null), study$schemes)
  first <- list(X = study$patterns[[1]], Q = if (length(schemes)) schemes[[1]])
  trend <- list(habitat = if (has_habitat(arguments$formula)) TRUE)
  usual <- c(first, method = default_method(first, trend, interaction, arguments))
  method <- arguments$method %||% method_for_scheme(usual)
  method <- check_choice(method, "method", c("mpl", "logi", gridless_methods))
  settings <- read_settings(do.call(ppm_frame, c(arguments[pooled_settings], method = method)))
  for (Q in schemes) {
    if (method_for_scheme(list(method = method, Q = Q)) != method) {
      abort("argument", "The schemes in `data` must all suit `method = \"%s\"`.", method)
    }
  }
  check_settings_apply(c(settings, list(X = study$patterns[[1]])), NULL)
  check_requested_grid(settings, study$patterns)
  check_has_labels(method, study$patterns[[1]])
  settings$forcefit <- TRUE
  # Quadratures are made again when they are needed, perhaps in another process.
  settings$grid_options <- spatstat.options()[c("ndummy.min", "npixel")]
  # The default fit is the same every time.
  local_seed(if (is.null(arguments$method)) 1)
  is_random <- method == "logi" || length(settings$quad.args) > 0
  seeds <- if (is_random) sample.int(.Machine$integer.max, length(study$patterns))
  list(settings = settings, seeds = seeds)
}
