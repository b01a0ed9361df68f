# A pool whose members' rows are too many to hold together. Each member gives a sample of its rows,
# and Newton's method goes on from the fit to those. Each step is a pass over the members, which
# makes their rows again and keeps only sums.

# What the regression takes for each number in the members' rows, with its copies.
bytes_per_stacked <- 40
most_pool_passes <- 15

# A member's rows, or if they need more than `room` bytes a sample that stands for them. Data and
# dummy points get half of the sample each, and it has the exact `totals` of sums_of_rows().
sampled_rows <- function(spec, source, room) {
  part <- member_rows(spec, source)
  entries <- if (is_sparse(part$design)) 1.5 * length(part$design@x) else length(part$design)
  size <- length(part$offset)
  fraction <- room / (bytes_per_stacked * (entries + 3 * size))
  if (fraction >= 1 || size < 100) {
    return(part)
  }
  kind <- 1 + (part$count > 0)
  chance <- pmin(1, max(50, fraction * size / 8) / tabulate(kind, 2))[kind]
  kept <- which((seq_len(size) * 0.6180339887498949) %% 1 < chance)
  part$totals <- data_totals(part)
  part$design <- part$design[kept, , drop = FALSE]
  part$offset <- part$offset[kept]
  part[c("weight", "count")] <- lapply(part[c("weight", "count")], function(v) (v / chance)[kept])
  part
}

# For the `tasks` of row_tasks().
sampled_pool_rows <- function(tasks) {
  sizes <- vapply(tasks, function(task) task$spec$X$n + 1, 0)
  rooms <- memory_limit() * pmax(sizes / sum(sizes), 1 / length(sizes))
  map_members(Map(c, tasks, room = rooms), sampled_rows)
}

data_totals <- function(part) part$totals %||% column_totals(part$design, part$count)$size

is_sampled <- function(parts) any(vapply(parts, function(part) !is.null(part$totals), NA))

# What later work needs of a member's rows, at its coefficients `theta`: the `value`, `score` and
# `curvature`, the `totals` of its columns' sizes over the data, and solve_level()'s `data_mass`.
sums_of_rows <- function(part, theta, is_logistic) {
  design <- part$design
  eta <- linear_predictor(list(matrix = design, offset = part$offset), theta)
  mean <- if (is_logistic) plogis(eta) else exp(eta)
  variance <- if (is_logistic) dlogis(eta) else mean
  cost <- if (is_logistic) -plogis(-eta, log.p = TRUE) else mean
  is_weightless <- part$weight < 2 * negligible_share * sum(part$weight) * part$count
  c(
    part[c("columns", "used", "types", "lost")],
    list(
      value = sum(part$count * eta - part$weight * cost) + part$constant,
      data_mass = sum((part$weight * mean)[is_weightless]),
      score = unname(column_sums(scale_rows(design, part$count - part$weight * mean))),
      curvature = unname(weighted_square(design, part$weight * variance)),
      totals = unname(data_totals(part))
    )
  )
}

# The fit, with the sums of these rows at its coefficients.
with_members <- function(fit, parts, maps) {
  thetas <- lapply(maps, member_coef, fit$theta)
  fit[["members"]] <- Map(sums_of_rows, parts, thetas, fit$is_logistic)
  fit
}

remade_sums <- function(spec, source, theta, is_logistic) {
  sums_of_rows(member_rows(spec, source), theta, is_logistic)
}

remade_members <- function(tasks, thetas, is_logistic) {
  tasks <- Map(function(task, theta) c(task, list(theta = theta)), tasks, thetas)
  map_members(tasks, remade_sums, is_logistic = is_logistic)
}

# The fit, with its members' sums at its coefficients.
pass_over_members <- function(fit, maps, source = NULL) {
  thetas <- lapply(maps, member_coef, fit$theta)
  fit[["members"]] <- remade_members(row_tasks(fit, source), thetas, fit$is_logistic)
  fit
}

# From the `pilot` fit to the sampled `parts`. NULL unless each coefficient has a finite maximum, is
# -Inf or is aliased.
solve_in_passes <- function(pilot, parts, maps, source) {
  is_seen <- pooled_totals(pilot, maps, lapply(parts, data_totals)) > 0
  is_forbidden <- pilot$theta %in% -Inf & !is_seen
  trial <- pilot
  trial$theta[!is_forbidden & (!is.finite(pilot$theta) | pilot$is_loose)] <- 0
  trial[c("attained", "is_loose", "ridge")] <- list(TRUE, logical(length(is_seen)), 0 * is_seen)
  best <- list(maxlogpl = -Inf, theta = trial$theta)
  for (pass in seq_len(most_pool_passes)) {
    trial <- pass_over_members(trial, maps, source)
    trial$maxlogpl <- sum(member_column(trial$members, "value", trial$spec$weights))
    if (!isTRUE(trial$maxlogpl >= best$maxlogpl - 1e-12 * abs(trial$maxlogpl))) {
      trial$theta <- (trial$theta + best$theta) / 2
      next
    }
    best <- trial
    inverse <- partial_inverse(pooled_curvature(best, maps), !is_forbidden)
    is_aliased <- !attr(inverse, "kept") & !is_forbidden
    if (any(is_aliased & !is.na(pilot$theta)) || any(!is_seen & attr(inverse, "kept"))) {
      break
    }
    score <- pooled_score(best, maps)
    step <- drop(inverse %*% score)
    # This step is a thousandth of a standard error, or less.
    if (sum(step * score) < 1e-6 * mean(best$spec$weights)) {
      best$theta[is_aliased] <- NA
      return(if (is_still(step, parts, maps)) best)
    }
    trial$theta <- best$theta + step
  }
  NULL
}

# At a true maximum the steps vanish. Towards infinity they change some row's log intensity by 1.
is_still <- function(step, parts, maps) {
  change <- function(part, map) max(0, abs(as.vector(part$design %*% member_coef(map, step))))
  max(unlist(Map(change, parts, maps))) < 1e-2
}
