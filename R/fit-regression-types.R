# The regression of a pattern with types. Among many pairs of types, some have no close points and
# some rest on too few. Those are marked, so that the other coefficients stay usable.

prepare_typed <- function(interaction, X) {
  interaction <- prepare_planar(interaction, X)
  check_lifts(interaction)
  check_lifted_cores(interaction, X)
  interaction
}

# A statistic that is never negative, and is 0 at all the data, has a coefficient of -Inf. The
# result has the `rows` with a zero intensity wherever such a one `is_forbidden`.
without_forbidden <- function(rows, statistics) {
  total <- function(f, weight) column_sums(scale_rows(map_entries(statistics, f), weight))
  is_forbidden <- total(function(t) t < 0, 1) == 0 &
    total(abs, rows$count) == 0 &
    total(abs, rows$offset > -Inf) > 0
  rows$offset[as.vector(statistics %*% as.double(is_forbidden)) > 0] <- -Inf
  list(rows = rows, is_forbidden = c(logical(ncol(rows$trend)), is_forbidden))
}

# As solve_rows(), and whether each coefficient `is_loose`: on its way to infinity. A design that is
# held in full also gives its `merged` rows.
solve_types <- function(rows, statistics, guess = NULL) {
  reduced <- without_forbidden(rows, statistics)
  rows <- reduced$rows
  design <- join_columns(rows$trend, statistics)
  guess <- if (!is.null(guess)) replace(guess, !is.finite(guess), 0)
  merged <- if (!is_sparse(design)) {
    # A column that only impossible rows have must not enter the trend's basis.
    trend <- rows$trend * (rows$offset > -Inf)
    merge_and_solve(replace(rows, "trend", list(trend)), statistics, guess)
  }
  solution <- if (isTRUE(merged$solution$attained)) {
    c(merged$solution, list(is_loose = logical(ncol(design)), ridge = numeric(ncol(design))))
  } else {
    solve_sparse(rows, as_sparse(design))
  }
  solution$coefficients[reduced$is_forbidden] <- -Inf
  c(solution, list(rows = rows, design = design, merged = merged))
}

# Newton's method fails where some coefficients have no finite maximum. So each of these stages
# ties the coefficients to those of the last, by a ridge: this share of their first precision.
ridge_shares <- c(0.01, 1e-6)

solve_sparse <- function(rows, design) {
  own <- seq_len(ncol(design)) <= ncol(rows$trend)
  merged <- merge_rows(rows, design)
  design <- merged$design
  rows <- c(merged[c("offset", "weight", "count")], rows["logistic"])
  constant <- log(sum(rows$count) / sum(rows$weight * exp(rows$offset)))
  first <- partial_inverse(regression_curvature(rows, design, constant), diff(design@p) > 0)
  kept <- attr(first, "kept")
  variance <- diag(first)[kept]
  design <- design[, kept, drop = FALSE]
  trend <- design[, own[kept], drop = FALSE]
  theta <- numeric(sum(kept))
  theta[own[kept]] <- constant * partial_inverse(weighted_square(trend)) %*% column_sums(trend)
  request <- c(rows, list(design = core_matrix(design)))
  for (share in ridge_shares) {
    stage <- list(start = theta, ridge = share / variance)
    solution <- run_core(core_sparse_regress, c(request, stage), "Fitting")
    theta <- replace(
      solution$coefficients,
      is.na(solution$coefficients),
      theta[is.na(solution$coefficients)]
    )
  }
  # A loose coefficient has lost nearly all its precision, and has little left.
  last <- partial_inverse(
    regression_curvature(rows, design, design %*% theta) + diag(stage$ridge, sum(kept))
  )
  typical <- column_sums(design^2) / diff(design@p)
  is_loose <- !attr(last, "kept") | (diag(last) > 1e3 * variance & diag(last) * typical > 100)
  widen <- function(values, rest) replace(rep(rest, length(kept)), kept, values)
  list(
    coefficients = widen(theta, NA_real_),
    value = solution$value,
    attained = solution$attained || any(is_loose),
    is_loose = widen(is_loose, FALSE),
    ridge = widen(stage$ridge * is_loose, 0)
  )
}

# The `design`, `offset`, `weight` and `count` of the distinct rows whose intensity is not 0.
merge_rows <- function(rows, design) {
  request <- c(rows[c("offset", "weight", "count")], list(design = core_matrix(design)))
  merged <- call_core(core_merge_rows, request)
  kept <- rows$offset[merged$first] > -Inf
  first <- merged$first[kept]
  list(
    design = if (length(first) < nrow(design)) design[first, , drop = FALSE] else design,
    offset = rows$offset[first],
    weight = merged$weight[kept],
    count = merged$count[kept]
  )
}

# At the linear predictor `eta`, less its offset.
regression_curvature <- function(rows, design, eta) {
  eta <- as.vector(eta) + rows$offset
  weighted_square(design, rows$weight * if (rows$logistic) dlogis(eta) else exp(eta))
}

# As regress().
regress_types <- function(rows, statistics, order, gcontrol, is_merged = FALSE, guess = NULL) {
  solution <- solve_types(rows, statistics, guess)
  theta <- setNames(solution$coefficients, colnames(solution$design))[order]
  estimate <- list(theta = theta, maxlogpl = solution$value + criterion_constant(rows))
  if (can_defer_glm(rows, solution$merged)) {
    estimate$has_later_glm <- TRUE
  } else if (!is.null(solution$merged)) {
    # From a loose coefficient glm() would only wander further.
    is_loose <- any(solution$is_loose)
    gcontrol$maxit <- if (is_loose) 1 else gcontrol$maxit
    start <- replace(unname(theta), !is.finite(theta), 0)
    by_glm <- suppressWarnings(
      regress_rows(solution$rows, statistics, order, solution$merged, start, gcontrol)
    )
    estimate <- if (is_loose) c(estimate, by_glm["glm"]) else by_glm
  }
  estimate$theta[is.nan(estimate$theta)] <- NA
  estimate$theta[theta %in% -Inf] <- -Inf
  marks <- lapply(solution[c("is_loose", "ridge")], `[`, order)
  marks$inflation <- if (rows$logistic) typed_inflation(solution$rows, solution)[order]
  c(estimate, solution["attained"], marks)
}

# dummy_inflation(), for each coefficient by itself. It is 1 for those that rest on a few points.
typed_inflation <- function(rows, solution) {
  design <- solution$design
  p <- plogis(linear_predictor(list(matrix = design, offset = rows$offset), solution$coefficients))
  total <- function(weight) column_sums(scale_rows(design^2, weight))
  is_judged <- column_sums(scale_rows(map_entries(design, as.logical), rows$count)) >= 30
  ratio <- total(rows$count) / total(rows$weight * p * (1 - p))
  unname(ifelse(is_judged & !solution$is_loose, pmax(1, ratio), 1))
}
