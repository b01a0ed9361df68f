# The coefficients of each unit of subject_units(), by Newton's method on its own patterns. The core
# shrinks them, from each unit's score and curvature: see fit/subjects.rs.

most_subject_passes <- 12
# In the log intensity. A step leaves about half its square.
last_subject_step <- 0.2

# The core's answer, with the `squares` of the errors of these `contrasts`, from core_contrasts().
subject_scores <- function(fit, units, towards, contrasts) {
  size <- fit$model$sizes[1]
  maps <- member_maps(fit$model, fit$members)
  is_reset <- seq_along(fit$theta) %in% fit$model$interaction_at & !is_estimated(fit)
  start <- replace(fit$theta, is_reset, 0)
  thetas <- lapply(maps, member_coef, start)
  of_units <- function() lapply(units$rows, function(rows) utils::tail(thetas[[rows[1]]], size))
  request <- subject_request(fit, units, if (towards == "group") start[fit$model$interaction_at])
  request$centre <- request$centre %||% rowMeans(do.call(cbind, of_units()))
  inflation <- model_inflation(fit, maps)
  sums_at <- member_criterion(fit)
  is_kept <- !any(is_reset, has_spreads(fit), is_conditional(fit))
  for (pass in seq_len(most_subject_passes)) {
    members <- if (pass == 1 && is_kept) fit$members else sums_at(thetas)
    sums <- all_unit_sums(units, members, fit)
    here <- of_units()
    request$subjects <- Map(quadratic_terms, sums, here, inflation)
    found <- run_core(core_subjects, request, "Shrinking")
    request$variances <- found$variances
    steps <- found$estimates - unlist(here)
    moves <- Map(unit_move, sums, asplit(steps, 2), list(request$typical))
    if (max(vapply(moves, `[[`, 0, "length")) < last_subject_step) {
      break
    }
    for (k in seq_along(moves)) {
      rows <- units$rows[[k]]
      thetas[rows] <- Map(moved_member, thetas[rows], members[rows], moves[k], here[k])
    }
  }
  run_core(core_subjects, c(request, list(contrasts = contrasts)), "Shrinking")
}

# All that the core needs but the `subjects`. Their mean follows `iformula` if its coefficients have
# a `centre`, and is otherwise one for all.
subject_request <- function(fit, units, centre = NULL) {
  model <- fit$model
  size <- model$sizes[1]
  design_of <- function(rows) {
    map <- member_map(model, rows[1], NULL)
    design <- matrix(0, size, length(model$interaction_at))
    design[, match(map$columns, model$interaction_at)] <- map$matrix
    design
  }
  keys <- interaction_keys(model, FALSE)[vapply(units$rows, `[`, 0L, 1)]
  keys <- if (is.null(centre)) 0 * seq_along(keys) else keys
  sums <- sum_lists(data_sums(fit))
  pairs <- coefficient_pairs(model$interactions[[1]])
  classes <- ifelse(is.na(pairs$from), seq_len(size), paste(pairs$term, pairs$from == pairs$to))
  first <- units$rows[!duplicated(keys)]
  designs <- if (is.null(centre)) list(diag(size)) else lapply(first, design_of)
  list(
    designs = lapply(designs, function(matrix) list(matrix = matrix)),
    design = match(keys, unique(keys)),
    centre = if (!is.null(centre)) unname(centre),
    classes = match(classes, classes),
    typical = ifelse(sums$totals > 0, sums$squares / sums$totals, 1)
  )
}

# The usual ratio of the model's variance of an interaction's coefficient to the inverse curvature.
# Each pair of points counts twice, so it is about 2.
model_inflation <- function(fit, maps) {
  ratios <- if (is_conditional(fit)) {
    is_used <- seq_along(fit$theta) %in% fit$model$interaction_at & is_estimated(fit)
    parts <- pooled_variance(fit, cluster = NULL)
    (diag(parts$covariance) / diag(parts$inverse))[is_used] / mean(fit$spec$weights)
  } else {
    sampled_inflations(fit, maps)
  }
  max(1, median(c(ratios[is.finite(ratios)], 2)))
}

# The same for each statistic's score, less what the trend explains, from a tenth of the patterns.
sampled_inflations <- function(fit, maps) {
  points <- vapply(of_members(fit, "used"), `[[`, 0, "data")
  order <- scattered_order(length(points))
  chosen <- order[seq_len(sum(cumsum(points[order]) < max(1500, sum(points) / 10)) + 1)]
  chosen <- chosen[!is.na(chosen)]
  tasks <- member_tasks(fit, maps)[chosen]
  parts <- map_members(tasks, member_moments, hardcore = FALSE, is_loose = any(fit$is_loose))
  of_member <- function(part, member) {
    curvature <- member$curvature
    is_trend <- seq_len(nrow(curvature)) <= length(member$columns)
    across <- curvature[is_trend, !is_trend, drop = FALSE]
    slopes <- partial_solve(curvature[is_trend, is_trend, drop = FALSE], across)
    free <- rbind(-slopes, diag(sum(!is_trend)))
    variance <- (if (fit$is_logistic) part$own else curvature) + part$dependence
    lapply(list(variance, curvature), function(square) colSums(free * multiply(square, free)))
  }
  Reduce(`/`, sum_lists(Map(of_member, parts, fit$members[chosen])))
}

all_unit_sums <- function(units, members, fit) {
  pairs <- coefficient_pairs(fit$model$interactions[[1]])
  lapply(units$rows, unit_sums, members, fit, pairs)
}

# The `score` and `curvature` of the statistics over the members in `rows`, when the `columns` of
# the trend are free too. A step in the statistics moves those by the first column of `trend`, less
# the others times that step.
unit_sums <- function(rows, members, fit, pairs) {
  members <- members[rows]
  size <- fit$model$sizes[1]
  columns <- sort(unique(unlist(lapply(members, `[[`, "columns"))))
  own <- length(columns) + seq_len(size)
  score <- numeric(max(own))
  curvature <- matrix(0, max(own), max(own))
  weights <- fit$spec$weights[rows] / mean(fit$spec$weights)
  for (i in seq_along(rows)) {
    at <- c(match(members[[i]]$columns, columns), own)
    square <- members[[i]]$curvature
    square <- if (is.matrix(square)) square else unpack_square(square, length(at))
    score[at] <- score[at] + weights[i] * members[[i]]$score
    curvature[at, at] <- curvature[at, at] + weights[i] * square
  }
  across <- curvature[-own, own, drop = FALSE]
  trend <- partial_solve(curvature[-own, -own, drop = FALSE], cbind(score[-own], across))
  explained <- crossprod(across, trend)
  # The intensity of a type that is absent would fall without end, and its pairs' curvature with it.
  counts <- Reduce(`+`, lapply(members, function(member) member$types %||% member$used[["data"]]))
  absent <- fitted_types(fit)[counts == 0]
  is_seen <- sum(counts) > 0 & !pairs$from %in% absent & !pairs$to %in% absent
  list(
    score = is_seen * (score[own] - explained[, 1]),
    curvature = outer(is_seen, is_seen) * (curvature[own, own] - explained[, -1, drop = FALSE]),
    columns = columns,
    trend = trend,
    trend_gain = abs(sum(score[-own] * trend[, 1])) / max(1, sum(counts))
  )
}

quadratic_terms <- function(sums, theta, inflation) {
  linear <- sums$score + drop(sums$curvature %*% theta)
  list(linear = linear / inflation, curvature = sums$curvature / inflation)
}

# Newton's `step`, cut so that no effect changes by much more than 1. Its `length` is about the
# change in the log intensity at a point.
unit_move <- function(sums, step, typical) {
  effects <- abs(step) * typical
  step <- c(step) / max(1, effects)
  trend <- drop(sums$trend %*% c(1, -step))
  list(
    step = step,
    columns = sums$columns,
    trend = trend / max(1, sqrt(sums$trend_gain)),
    length = max(effects, sqrt(sums$trend_gain))
  )
}

moved_member <- function(theta, member, move, here) {
  trend <- theta[seq_along(member$columns)] + move$trend[match(member$columns, move$columns)]
  c(trend, here + move$step)
}
