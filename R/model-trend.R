# A trend holds its formula and everything that the formula names, so it works in any R process.

# spatstat's ppm() `expands` polynom() into its terms, and its mppm() does not.
new_trend <- function(formula, data = NULL, covfunargs = list(), space = plane(), expands = TRUE) {
  if (!inherits(formula, "formula") || length(formula) != 2) {
    abort_argument(formula, "trend", "a formula with no left side, such as ~ x + y")
  }
  env <- environment(formula) %||% globalenv()
  if ("." %in% all.vars(formula)) {
    formula <- expand_dot(formula, data)
  }
  if (expands && "polynom" %in% all.names(formula)) {
    formula[[2]] <- add_terms(expand_polynom(formula[[2]], env))
  }
  variables <- find_variables(formula, data, env, space)
  trend <- list(
    formula = portable_formula(formula),
    variables = variables,
    covfunargs = covfunargs,
    tabulated = if (is.data.frame(data)) intersect(names(variables), names(data))
  )
  trend$habitat <- read_habitat(formula, variables, env)
  home <- environment(trend$formula)
  if (has_habitat(formula, env) && is.null(home$habitat)) {
    home$habitat <- habitat
  }
  trend
}

expand_dot <- function(formula, data) {
  covariates <- setdiff(names(Filter(function(x) !is.ppp(x) && !is_size(x), data)), c("x", "y"))
  if (length(covariates) == 0) {
    abort("trend", "The trend has a `.`, but `data` has no covariates.")
  }
  columns <- list2DF(setNames(rep(list(0), length(covariates)), covariates))
  formula(terms(formula, data = columns, simplify = TRUE))
}

is_constant_trend <- function(trend) is.null(trend[["sizes"]]) && is_stationary(trend)

# Whether it is the same at all places and times. It may vary with the type and the size.
is_stationary <- function(trend) {
  !"t" %in% setdiff(all.vars(trend$formula), names(trend$variables)) &&
    !has_coordinates(trend$formula) &&
    is.null(trend$habitat) &&
    !any(vapply(trend$variables, function(v) (is_spatial(v) && !is_size(v)) || length(v) > 1, NA))
}

# The trend with other values for some covariates, as predict() allows.
with_covariates <- function(trend, data) {
  replaced <- intersect(names(trend$variables), names(data))
  offered <- setdiff(names(data), c("x", "y", "t", "marks"))
  if (length(replaced) == 0 && length(offered) && length(trend$variables)) {
    warn(
      "names",
      "The new covariates %s replace none of the trend's, which are %s.",
      backticked(offered, most = 4),
      backticked(names(trend$variables))
    )
  }
  trend$variables[replaced] <- Map(as_covariate, as.list(data)[replaced], replaced)
  trend$tabulated <- c(setdiff(trend$tabulated, replaced), if (is.data.frame(data)) replaced)
  trend
}

check_simulable_trend <- function(trend) {
  pinned <- pinned_terms(attr(trend$terms, "predvars"))
  if (length(pinned)) {
    abort_unsteady(pinned)
  }
  if (length(trend$tabulated)) {
    abort(
      "covariate",
      c(
        "The model cannot be simulated or evaluated at new places, because %s came",
        "from a data frame and is known only at the quadrature points."
      ),
      backticked(trend$tabulated),
      hint = "Fit it with the covariate as an image or a function."
    )
  }
}

# Whether a fit's trend and subset can be evaluated away from its quadrature points.
is_known_everywhere <- function(fit) {
  calls <- c(as.list(attr(fit$first_order$terms, "predvars")), fit$spec$subset$settled)
  length(c(fit$first_order$tabulated, pinned_terms(calls))) == 0
}

check_tabulated <- function(trend, n) {
  if (any(lengths(trend$variables[trend$tabulated]) != n)) {
    abort(
      "covariate",
      "The data frame of covariates has %s, but there are %s.",
      counted(length(trend$variables[[trend$tabulated[1]]]), "row"),
      counted(n, "location"),
      hint = c(
        "It needs one row for each quadrature point when fitting, and",
        "for each location when predicting."
      )
    )
  }
}

# The first evaluation settles what each term means: see settle_calls().
trend_frame <- function(trend, sites) {
  n <- length(sites$x)
  check_tabulated(trend, n)
  terms <- trend$terms %||% terms(trend$formula)
  calls <- attr(terms, "predvars") %||% attr(terms, "variables")
  values <- evaluate_variables(trend$variables, sites, trend$covfunargs)
  explain <- function(e) {
    if (inherits(e, "hybridppm_error_unsteady_term")) {
      stop(e)
    }
    text <- conditionMessage(e)
    abort("trend", "The trend %s cannot be evaluated: %s", deparse1(trend$formula), text)
  }
  env <- environment(terms)
  frame <- tryCatch(model_frame(terms, eval_at(calls, values, sites, env), n), error = explain)
  if (is.null(attr(terms, "predvars"))) {
    attr(frame, "terms") <- settle_terms(terms, frame, trend, sites, values)
  }
  if (!is.null(trend$habitat)) {
    frame[[trend$habitat$variable]] <- smooths_at(trend$habitat, sites)
  }
  attr(frame, "values") <- values # for shift_frame()
  frame
}

settle_terms <- function(terms, frame, trend, sites, values) {
  calls <- as.list(attr(terms, "predvars") %||% attr(terms, "variables"))[-1]
  settled <- settle_calls(calls, frame, trend, sites, values, environment(terms))
  structure(terms, predvars = as.call(c(quote(list), settled)))
}

variable_label <- function(expr) deparse1(expr, backtick = is.call(expr))

# Like model.frame(), but a term that is constant is repeated, and no row is dropped.
model_frame <- function(terms, columns, n) {
  names(columns) <- vapply(as.list(attr(terms, "variables"))[-1], variable_label, "")
  fill <- function(column, name) {
    if (!is.atomic(column) || !NROW(column) %in% c(1, n)) {
      stop(
        "`",
        name,
        "` is not a spatial covariate, nor one value for each location.",
        call. = FALSE
      )
    }
    if (NROW(column) == n) column else rep(column, n)
  }
  structure(
    Map(fill, columns, names(columns)),
    terms = terms,
    row.names = c(NA, -n),
    class = "data.frame"
  )
}

# Keeps the frame's terms and factor levels, so that the trend means the same at any sites. As in
# glm(), levels that the `used` rows lack are dropped.
settle_trend <- function(trend, frame, used, is_data = TRUE) {
  trend$terms <- attr(frame, "terms")
  factors <- Filter(function(column) is.factor(column) || is.character(column), frame)
  trend$levels <- lapply(factors, function(column) levels(factor(column[used])))
  # A type with no points has no coefficients, and an intensity of 0.
  if (is.factor(attr(frame, "values")[["marks"]]) && !is.null(frame[["marks"]])) {
    trend$levels$marks <- levels(factor(frame$marks[used & is_data]))
    trend$absent <- setdiff(levels(frame$marks), trend$levels$marks)
  }
  single <- setdiff(names(factors)[lengths(trend$levels) < 2], "marks")
  if (length(single)) {
    abort(
      "covariate",
      "The factor %s has only one level where the model is fitted.",
      backticked(single)
    )
  }
  trend
}

# The model matrix and offset of a settled trend, with NA in rows where a covariate is missing.
frame_design <- function(trend, frame) {
  types <- frame[["marks"]]
  is_absent <- if (length(trend$absent)) frame$marks %in% trend$absent
  if (any(is_absent)) {
    frame$marks[is_absent] <- trend$levels$marks[1]
  }
  for (name in names(trend$levels)) {
    if (!identical(levels(frame[[name]]), trend$levels[[name]])) {
      frame[[name]] <- factor(frame[[name]], trend$levels[[name]])
    }
  }
  matrix <- if (is.null(trend$habitat)) {
    term_design(trend, frame)
  } else {
    habitat_design(trend, frame, types)
  }
  matrix <- with_size_columns(matrix, trend[["sizes"]], attr(frame, "values"))
  offset <- as.double(model.offset(frame) %||% numeric(nrow(frame)))
  list(matrix = matrix, offset = if (any(is_absent)) replace(offset, is_absent, -Inf) else offset)
}

term_design <- function(trend, frame) {
  numeric_design(trend$terms, frame) %||% factor_design(trend, frame)
}

# model.matrix(). With types it may be too wide to hold, and is then sparse.
factor_design <- function(trend, frame) {
  of_frame <- function(frame) {
    matrix <- if (length(trend$levels[["marks"]]) == 1) {
      one_type_design(trend, frame)
    } else {
      model.matrix(trend$terms, frame, contrasts.arg = trend$contrasts)
    }
    rownames(matrix) <- NULL
    matrix
  }
  first <- if (!is.null(trend$levels[["marks"]]) && nrow(frame) > 0) {
    of_frame(frame[1, , drop = FALSE])
  }
  if (is.null(first) || !is_too_wide(nrow(frame), ncol(first))) {
    return(of_frame(frame))
  }
  if (length(trend$levels$marks) == 1) {
    return(like_design(as_sparse(of_frame(frame)), first))
  }
  sparse_type_design(trend, frame, first)
}

# One type has no contrasts. R insists on some, so it gets a second level, whose columns are
# dropped.
one_type_design <- function(trend, frame) {
  frame$marks <- factor(frame$marks, c(trend$levels$marks, ".none."))
  contrasts <- replace(as.list(trend$contrasts), "marks", "contr.treatment")
  matrix <- model.matrix(trend$terms, frame, contrasts.arg = contrasts)
  kept <- !grepl("marks.none.", colnames(matrix), fixed = TRUE)
  attributes <- list(assign = attr(matrix, "assign")[kept], contrasts = attr(matrix, "contrasts"))
  do.call(structure, c(list(matrix[, kept, drop = FALSE]), attributes))
}

like_design <- function(matrix, like) {
  matrix@Dimnames <- list(NULL, colnames(like))
  attr(matrix, "assign") <- attr(like, "assign")
  attr(matrix, "contrasts") <- attr(like, "contrasts")
  matrix
}

trend_design <- function(trend, sites, frame = trend_frame(trend, sites)) {
  if (!is.null(trend$gam)) {
    return(gam_design(trend, sites))
  }
  if (!is.null(trend$origin)) {
    frame <- shift_frame(trend, frame, sites, trend$origin)
  }
  if (is.null(trend$columns)) frame_design(trend, frame) else narrow_design(trend, sites, frame)
}

# model.matrix() for a sum of numeric vectors, several times faster. NULL for anything else.
numeric_design <- function(terms, frame) {
  labels <- attr(terms, "term.labels")
  is_plain <- function(column) is.numeric(column) && is.null(dim(column))
  if (!all(labels %in% names(frame)) || !all(vapply(frame[labels], is_plain, NA))) {
    return(NULL)
  }
  intercept <- attr(terms, "intercept") == 1
  columns <- c(if (intercept) list(rep(1, nrow(frame))), unclass(frame)[labels])
  matrix <- bind_columns(columns, nrow(frame), c(if (intercept) "(Intercept)", labels))
  attr(matrix, "assign") <- c(if (intercept) 0L, seq_along(labels))
  matrix
}
