# The Berman-Turner regression. Rust merges identical rows and finds the solution, and glm() starts
# from there.

# Up to this many rows, a fit with no finite maximum is left to glm() alone.
most_unmerged_rows <- 2e5

# With more merged rows than this, glm() runs only when something asks for `fit$glm`.
most_glm_rows <- 2e4

regress <- function(rows, statistics, order, gcontrol, is_merged = FALSE, guess = NULL) {
  merged <- merge_and_solve(rows, statistics, guess)
  solution <- merged$solution
  if (can_defer_glm(rows, merged) && !anyNA(solution$coefficients)) {
    theta <- setNames(solution$coefficients, c(colnames(rows$trend), colnames(statistics)))[order]
    value <- solution$value + criterion_constant(rows)
    estimate <- list(theta = theta, maxlogpl = value, attained = TRUE, has_later_glm = TRUE)
    estimate$curvatures <- if (rows$logistic) row_curvatures(rows, statistics, order, theta)
    return(estimate)
  }
  from_solution <- function() {
    regress_rows(rows, statistics, order, merged, solution$coefficients[order], gcontrol)
  }
  if (solution$attained || is_merged || length(rows$weight) > most_unmerged_rows) {
    return(c(from_solution(), attained = solution$attained))
  }
  # The estimate is wherever glm() stops. From its own start and rows it stops where spatstat does.
  first <- which(rows$offset > -Inf)
  every <- list(first = first, weight = rows$weight[first], count = rows$count[first])
  estimate <- tryCatch(
    suppressWarnings(regress_rows(rows, statistics, order, every, NULL, gcontrol)),
    error = function(e) NULL
  )
  is_near <- isTRUE(estimate$maxlogpl > solution$value + criterion_constant(rows) - 0.01)
  c(if (is_near) estimate else from_solution(), attained = FALSE)
}

# As glm_curvatures(), from the rows.
row_curvatures <- function(rows, statistics, order, theta) {
  matrix <- cbind(rows$trend, statistics)[, order, drop = FALSE]
  p <- plogis(linear_predictor(list(matrix = matrix, offset = rows$offset), theta))
  lapply(list(rows$weight * p * (1 - p), rows$count), function(w) weighted_square(matrix, w))
}

can_defer_glm <- function(rows, merged) {
  length(merged$first) > most_glm_rows && merged$solution$attained &&
    !any(rows$logistic && !isTRUE(rows$has_sizes), rows$needs_glm)
}

later_glm <- function(fit) {
  spec <- c(fit$spec, needs_glm = TRUE)
  suppressWarnings(fit_regression(spec, fit$interaction, fit[["Q"]]))[["glm"]]
}

merge_and_solve <- function(rows, statistics, guess = NULL) {
  run_core(core_regress, c(rows, list(statistics = statistics, guess = guess)), "Fitting")
}

# The maximum alone, for work that reports no fit.
solve_rows <- function(...) merge_and_solve(...)$solution

regress_rows <- function(rows, statistics, order, merged, start, gcontrol) {
  # A data point may have no weight in the scheme, yet glm() needs count / weight.
  weight <- pmax(merged$weight, merged$count * negligible_share * mean(rows$weight))
  p <- ncol(rows$trend)
  column <- function(k) if (k <= p) rows$trend[merged$first, k] else statistics[merged$first, k - p]
  design <- setNames(lapply(order, column), c(colnames(rows$trend), colnames(statistics))[order])
  table <- list(
    design = design,
    offset = rows$offset[merged$first],
    weight = weight,
    count = merged$count
  )
  glm <- run_glm(table, glm_family(rows$logistic, table), start, gcontrol)
  eta <- glm$linear.predictors
  cost <- if (rows$logistic) -plogis(-eta, log.p = TRUE) else exp(eta)
  list(
    theta = if (length(order)) coef(glm) else numeric(),
    maxlogpl = sum(merged$count * eta - weight * cost) + criterion_constant(rows),
    glm = glm
  )
}

# R's log link never gives less than 2e-16, which in small units is an ordinary intensity.
glm_family <- function(is_logistic, table) {
  if (is_logistic) {
    quote(quasibinomial())
  } else if (sum(table$count) > 1e-9 * sum(table$weight)) {
    quote(quasipoisson())
  } else {
    quote(quasipoisson(faint_log_link()))
  }
}

faint_log_link <- function() {
  replace(stats::make.link("log"), c("linkinv", "mu.eta"), list(faint_exp))
}

faint_exp <- function(eta) pmax(exp(eta), 1e-150)

run_glm <- function(table, family, start, gcontrol) {
  design <- table$design
  offset <- table$offset
  labels <- as.character(names(design))
  has_intercept <- identical(labels[1], "(Intercept)")
  predictors <- setdiff(seq_along(labels), which(has_intercept))
  data <- setNames(design, make.unique(labels))[predictors]
  terms <- c(
    as.double(has_intercept),
    lapply(names(data), as.name),
    if (any(offset != 0)) quote(offset(.offset))
  )
  formula <- as.formula(call("~", quote(.rate), add_terms(terms)), topenv())
  data <- list2DF(c(
    data,
    list(
      .rate = ifelse(table$count > 0, table$count / table$weight, 0),
      .weight = table$weight,
      .offset = offset
    )
  ))
  start <- if (length(start)) replace(start, is.na(start), 0)
  fit <- eval(bquote(
    glm(
      .(formula),
      .(family),
      data,
      weights = .weight,
      start = start,
      control = gcontrol,
      model = FALSE,
      na.action = NULL,
      method = fit_without_names
    )
  ))
  names(fit$coefficients) <- labels
  fit
}

# Names for half a million rows would cost more time than the fit itself.
fit_without_names <- function(x, y, weights, ...) {
  glm.fit(x, unname(y), unname(weights), ...)
}

# R grows its heap in small steps, with a full collection at each. Asking once for the room that
# the copies of a large design will need saves most of those.
make_room <- function(rows, columns) {
  bytes <- 8 * rows * columns
  if (bytes > 1e7 && bytes < 2e8) {
    readBin(raw(), "raw", 8 * bytes) # unlike raw(), it does not write to the memory
  }
  invisible()
}
