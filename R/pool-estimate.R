# The regression of a pooled fit, on the merged rows of all its members.

fit_pooled <- function(spec) {
  pool <- new_pool(spec)
  warn_about_study(spec)
  finish_fit(estimate_pooled(pool))
}

new_pool <- function(spec) {
  model <- pooled_model(spec)
  model$sizes <- lengths(lapply(model$interactions, coefficient_names))
  # Unlike the user's rasters and functions, these work in any R process.
  objects <- intersect(names(spec$study$objects), names(model$variables))
  spec$study$objects[objects] <- model$variables[objects]
  patterns <- spec$study$patterns
  size <- c(patterns = length(patterns), points = sum(vapply(patterns, npoints, 0)))
  list(spec = spec, model = model, size = size)
}

# `source` is a fit whose quadratures to use.
estimate_pooled <- function(pool, source = NULL) {
  pool <- unclass(pool)[c("spec", "model", "size")]
  if (is.null(source) && pool$spec$settings$method == "converged") {
    return(converge_pooled(pool))
  }
  if (is_conditional(pool)) {
    reaches <- lapply(list(pool, source), function(fit) fit$model$common_reach)
    interactions <- c(pool$model$interactions, source$model$interactions)
    pool$model$common_reach <- max(unlist(reaches), largest_pooled_reach(interactions))
    return(solve_conditional_pool(pool))
  }
  pool$level <- source$level
  solve_pool(pool, source)
}

# For each member, the arguments of member_rows().
row_tasks <- function(pool, source = NULL) {
  specs <- member_specs(pool)
  Map(list, spec = specs, source = if (is.null(source)) specs else member_specs(source))
}

pool_rows <- function(pool, source = NULL) map_members(row_tasks(pool, source), member_rows)

check_pool_has_points <- function(pool, parts) {
  model <- pool$model
  if (sum(vapply(parts, function(part) part$used[["data"]], 0)) == 0) {
    if (model$rbord > 0 && pool$size[["points"]] > 0 && sum(member_column(parts, "lost")) == 0) {
      patterns <- pool$spec$study$patterns
      abort_no_interior(pool$spec$settings, model$rbord, patterns, has_room = TRUE)
    }
    abort("empty", "No data point is left to fit the model to.", hint = "Check the covariates.")
  }
}

solve_pool <- function(pool, source = NULL) {
  if (any(vapply(pool$model$interactions, has_shrinking, NA))) {
    source <- source %||% pool
    return(shrink_pool(pool, function(tied) solve_pool(tied, source), source))
  }
  parts <- sampled_pool_rows(row_tasks(pool, source))
  check_pool_has_points(pool, parts)
  maps <- member_maps(pool$model, parts)
  if (is_sampled(parts)) {
    fit <- solve_in_passes(solve_stacked(pool, parts, maps), parts, maps, source)
    if (!is.null(fit)) {
      return(fit)
    }
    parts <- pool_rows(pool, source)
  }
  with_members(solve_stacked(pool, parts, maps), parts, maps)
}

# It still lacks its members.
solve_stacked <- function(pool, parts, maps) {
  model <- pool$model
  rows <- stack_rows(pool, parts, maps)
  rows$trend <- rows$design[, model$trend_at, drop = FALSE]
  design <- rows$design[, model$interaction_at, drop = FALSE]
  rows$design <- NULL
  column <- function(name, by = 1) member_column(parts, name, by)
  # An empty pattern, or a type that one lacks, may have a coefficient of its own.
  reduced <- without_forbidden(rows, rows$trend)
  solution <- solve_types(reduced$rows, design)
  solution$coefficients[which(reduced$is_forbidden) - ncol(rows$trend)] <- -Inf
  order <- order(c(model$trend_at, model$interaction_at))
  theta <- setNames(solution$coefficients[order], model$labels)
  estimate <- list(
    theta = replace(theta, is.nan(theta), NA),
    maxlogpl = solution$value + sum(column("constant", pool$spec$weights)),
    attained = solution$attained,
    is_loose = solution$is_loose[order],
    ridge = solution$ridge[order],
    inflation = if (rows$logistic) {
      solution$rows[c("weight", "count")] <- list(column("weight"), column("count"))
      typed_inflation(solution$rows, solution)[order]
    }
  )
  new_pooled_fit(estimate, pool, rows$logistic)
}

member_column <- function(parts, name, by = 1) {
  unlist(Map(`*`, lapply(parts, `[[`, name), by), use.names = FALSE)
}

# The regression of all the members, each with its weight.
stack_rows <- function(pool, parts, maps) {
  rows <- list(
    design = stack_designs(parts, maps, length(pool$model$labels)),
    offset = member_column(parts, "offset"),
    weight = member_column(parts, "weight", pool$spec$weights),
    count = member_column(parts, "count", pool$spec$weights),
    logistic = pool$spec$settings$method == "logi" && is.null(pool$level)
  )
  rows$offset[rows$weight == 0 & rows$count == 0] <- -Inf
  rows
}

# The design of all the members' rows, in the pooled columns.
stack_designs <- function(parts, maps, width) {
  sizes <- vapply(parts, function(part) nrow(part$design), 0L)
  starts <- cumsum(sizes) - sizes
  widen <- function(part, map) {
    part$design %*% if (is_sparse(part$design)) as_sparse(map$matrix) else map$matrix
  }
  if (!is_too_wide(sum(sizes), width)) {
    design <- matrix(0, sum(sizes), width)
    for (i in seq_along(parts)) {
      design[starts[i] + seq_len(sizes[i]), maps[[i]]$columns] <- as.matrix(
        widen(parts[[i]], maps[[i]])
      )
    }
    return(design)
  }
  of_part <- function(part, map, start) {
    block <- as_sparse(widen(part, map))
    list(i = block@i + start, j = rep(map$columns, diff(block@p)), x = block@x)
  }
  entries <- do.call(Map, c(c, Map(of_part, parts, maps, starts)))
  order <- order(entries$j, method = "radix")
  ends <- c(0L, cumsum(tabulate(entries$j, width)))
  new_sparse(entries$i[order], ends, entries$x[order], c(sum(sizes), width))
}

with_pooled_coef <- function(fit, new_coef) {
  if (is.null(new_coef)) {
    return(fit)
  }
  fit$theta[] <- centred_coef(fit, check_new_coef(new_coef, fit))
  with_new_members(fit)
}

# After a change of its coefficients.
with_new_members <- function(fit) {
  if (is_conditional(fit)) {
    return(with_label_sums(fit))
  }
  pass_over_members(fit, member_maps(fit$model, fit$members))
}

of_members <- function(fit, name) lapply(fit$members, `[[`, name)

# Of the members in `rows`.
pooled_score <- function(fit, maps = member_maps(fit$model, fit$members), rows = TRUE) {
  scores <- lapply(fit$members[rows], `[[`, "score")
  sum_vectors(scores, maps[rows], fit$spec$weights[rows], seq_along(fit$theta))
}

pooled_curvature <- function(fit, maps = member_maps(fit$model, fit$members)) {
  sum_squares(of_members(fit, "curvature"), maps, fit$spec$weights, seq_along(fit$theta))
}

# The members' `totals` of their columns' sizes, in the pooled columns.
pooled_totals <- function(fit, maps, totals) {
  sizes <- lapply(maps, function(map) replace(map, "matrix", list(abs(map$matrix))))
  sum_vectors(totals, sizes, fit$spec$weights, seq_along(fit$theta))
}

# As if the patterns' weights had a mean of 1.
mean_curvature <- function(fit) pooled_curvature(fit) / mean(fit$spec$weights)

# With all the members at one level.
converge_pooled <- function(pool) {
  tol <- pool$spec$settings$tol
  refine_levels(
    function(level, last) solve_pool(c(pool, level = level)),
    function(before, after) pooled_change(before, after, is.null(tol)),
    function(fit) sum(unlist(of_members(fit, "data_mass"))),
    tol
  )
}

# The largest change in an interaction's coefficient or in a pattern's log trend, as a root mean
# square; and the largest in standard errors. By default, changes far below those do not count.
pooled_change <- function(before, after, is_default) {
  maps <- member_maps(after$model, after$members)
  weight <- mean(after$spec$weights)
  is_known <- is_estimated(before) & is_estimated(after)
  se <- sqrt(weight * diag(partial_inverse(pooled_curvature(after, maps), is_known)))
  change <- ifelse(is_known & se > 0, after$theta - before$theta, 0)
  standardised <- ifelse(se > 0, abs(change) / se, 0)
  change[is_default & standardised < 0.1] <- 0
  of_trend <- function(member) {
    own <- seq_along(member$columns)
    step <- change[after$model$trend_at[member$columns]]
    sqrt(abs(sum(step * member$curvature[own, own] %*% step)) / max(1, member$used[["data"]]))
  }
  sizes <- c(abs(change[after$model$interaction_at]), vapply(after$members, of_trend, 0))
  c(largest = max(sizes), standardised = max(standardised))
}
