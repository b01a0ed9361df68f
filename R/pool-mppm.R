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
#' The patterns get the union of their [types]. A pattern may be empty, or lack some types. They
#' must share one unit of length.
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
#' @param data A hyperframe, or a table of points.
#' @param interaction An interaction, or a hyperframe of them.
#' @param ... Must be empty.
#' @param iformula A formula in `Interaction` and the covariates that are numbers or factors.
#' @param random A formula for random effects. The call then goes to spatstat, if it has the model.
#' @param weights A weight for each pattern. Only their ratios affect the estimates and errors.
#' @param use.gam If `TRUE`, the call goes to spatstat.
#' @param reltol.pql,gcontrol For the calls that go to spatstat. Ours always iterate to convergence.
#' @param cluster A formula such as `~ patient`, or a vector with a value for each pattern.
#' @param by The column or columns of a table that tell its patterns apart.
#' @param window For a table, the windows or a rule: see below.
#' @param method `"mpl"`, `"logi"` or `"converged"`: see [ppm()].
#' @param rbord The width of the border, for all the patterns.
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
  covfunargs = list()
) {
  if (missing(formula) || missing(data)) {
    abort("argument", "mppm() needs a `formula` and `data`.")
  }
  is_theirs <- !is.null(random) || check_flag(use.gam, "use.gam")
  if (is_theirs) {
    check_spatstat_has(environment(), if (use.gam) "`use.gam`" else "`random`")
  }
  if (is_theirs || is_called_by_spatstat(sys.nframe())) {
    return(eval(as.call(c(quote(spatstat.model::mppm), as.list(sys.call())[-1])), parent.frame()))
  }
  check_unused(list(...), "spatstat.model::mppm")
  arguments <- mget(pooled_arguments)
  arguments$name <- expression_name(substitute(data))
  fit_pooled(pooled_spec(arguments))
}

pooled_settings <- c("correction", "rbord", "nd", "eps", "tol")
pooled_arguments <- c(
  c("formula", "data", "interaction", "iformula", "weights", "cluster", "method", "covfunargs"),
  c("by", "marks", "window", "coords", pooled_settings)
)

check_spatstat_has <- function(args, what) {
  interactions <- unlist(interaction_table(args$interaction), recursive = FALSE)
  is_ours <- !is.hyperframe(args$data) ||
    length(unlist(mget(c("cluster", "marks", "tol"), args))) > 0 ||
    !identical(args$method %||% "mpl", "mpl") ||
    any(is_ours_alone(unlist(lapply(interactions, creators)) %||% ""))
  if (is_ours || !has_spatstat()) {
    abort(
      "argument",
      "%s needs spatstat.model, which %s.",
      what,
      if (is_ours) "does not have this model" else "is not installed",
      hint = if (!args$use.gam) "To allow for subjects that differ, use `cluster = ~ subject`."
    )
  }
  inform("handed_back", "Using spatstat.model::mppm(), for %s.", what)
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
  study <- study %||%
    do.call(
      read_study,
      c(
        list(arguments$data, if (length(formula) == 3) formula[[2]]),
        arguments[c("by", "marks", "window", "coords")]
      ),
      quote = TRUE
    )
  size <- length(study$patterns)
  interactions <- lapply(interaction_table(arguments$interaction), for_each_pattern, size)
  spec <- list(
    name = arguments$name,
    arguments = arguments,
    study = study,
    formula = if (length(formula) == 3) formula[-2] else formula,
    interactions = interactions,
    weights = check_weights(arguments$weights, size),
    cluster = read_cluster(arguments$cluster, study),
    has_by_type = "ByType" %in% unlist(lapply(unique(unlist(interactions, FALSE)), creators))
  )
  c(spec, read_pooled_settings(arguments, study, spec$has_by_type))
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

# The `settings` of each pattern's spec, and the `seeds` of their dummy points.
read_pooled_settings <- function(arguments, study, has_by_type) {
  schemes <- Filter(Negate(is.null), study$schemes)
  is_logistic <- if (length(schemes)) inherits(schemes[[1]], "logiquad") else has_by_type
  method <- arguments$method %||% if (is_logistic) "logi" else "mpl"
  method <- check_choice(method, "method", c("mpl", "logi", "converged"))
  settings <- read_settings(do.call(ppm_frame, c(arguments[pooled_settings], method = method)))
  for (Q in schemes) {
    if (method_for_scheme(list(method = method, Q = Q)) != method) {
      abort("argument", "The schemes in `data` must all suit `method = \"%s\"`.", method)
    }
  }
  check_settings_apply(c(settings, list(X = study$patterns[[1]])), NULL)
  settings$forcefit <- TRUE
  # The default fit is the same every time.
  local_seed(if (is.null(arguments$method)) 1)
  seeds <- if (method == "logi") sample.int(.Machine$integer.max, length(study$patterns))
  list(settings = settings, seeds = seeds)
}

# A factor with a value for each pattern, or NULL.
read_cluster <- function(cluster, study) {
  if (is.null(cluster)) {
    return(NULL)
  }
  if (is.character(cluster) && length(cluster) == 1) {
    cluster <- as.formula(call("~", as.name(cluster)))
  }
  values <- if (inherits(cluster, "formula")) cluster_values(cluster, study) else cluster
  if (!is.atomic(values) || length(values) != length(study$patterns) || anyNA(values)) {
    abort_argument(cluster, "cluster", "a formula such as ~ patient, or a value for each pattern")
  }
  if (length(unique(values)) < 2) {
    abort("argument", "`cluster` has one value, and a variance needs at least two clusters.")
  }
  factor(values)
}

# Several variables make a cluster of each combination.
cluster_values <- function(formula, study) {
  variables <- Filter(is.atomic, study_variables(study, all.vars(formula)))
  unknown <- setdiff(all.vars(formula), names(variables))
  if (length(unknown)) {
    abort("argument", "`cluster` has %s, which is not a column of `data`.", backticked(unknown))
  }
  if (length(formula) == 2 && length(variables)) {
    columns <- eval(attr(terms(formula), "variables"), variables, environment(formula))
    interaction(columns, drop = TRUE, sep = ":")
  }
}
