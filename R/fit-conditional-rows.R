# The rows of a conditional fit are each point with each type. The core makes and holds them, from
# the *members* here: one for a fit from ppm(), and one for each pattern of a pool.

# The trend's design at these `rows` of `X`, with each type in turn. One point serves for all if the
# trend is the same everywhere.
label_trend <- function(trend, X, rows) {
  types <- types_of(X)
  each <- rep(if (is_constant_trend(trend)) rows[1] else rows, each = length(types))
  sites <- with_types(take_sites(X, each), seq_along(types), types)
  trend_design(take_trend(trend, each), c(sites, list(identity = each)))
}

# Neighbours that are near in memory too make the variance of a large pattern far quicker.
in_strips <- function(X, rows) {
  strips <- sqrt(length(rows) / 50)
  rows[order(floor((X$y[rows] - X$window$yrange[1]) / diff(X$window$yrange) * strips), X$x[rows])]
}

# `design` is from label_trend(). The member's own coefficients are `map$x` times the fit's, in the
# rows `map$i` and the columns `map$j`.
label_member <- function(spec, interaction, rows, design, map) {
  if (anyNA(design$offset) || !is.finite(sum(design$matrix))) {
    abort("covariate", "The trend must be finite for every type at each point.")
  }
  c(
    core_sample(spec$X, take_sites(spec$X, rows), rows, spec$correction),
    list(
      name = spec$name,
      correction = spec$correction,
      terms = core_terms(interaction),
      types = nlevels(spec$X$marks),
      trend = design$matrix,
      offset = design$offset,
      map = map,
      families = twin_of(interaction, "families", statistic_families),
      weight = 1,
      group = 1,
      has_abundances = FALSE,
      left_out = 0
    )
  )
}

# For each statistic, the first of those among which a rare one is held near the commonest; or 0 if
# it ignores the types, or is shrunken.
statistic_families <- function(interaction) {
  pairs <- coefficient_pairs(interaction)
  families <- as.double(match(pairs$term, pairs$term) * !is.na(pairs$from))
  terms <- components(interaction)
  places <- split_coefficients(interaction, seq_along(families))
  for (k in which(lengths(lapply(terms, tie_of)) > 0)) {
    tie <- tie_of(terms[[k]])
    first <- rep(tie$first - 1, each = tie$size) * tie$size + seq_len(tie$size)
    families[places[[k]][seq_along(first)]] <- places[[k]][first]
  }
  families
}

# A list; or for patterns in files, a source of them: see R/fit-conditional-passes.R.
label_members <- function(fit) {
  if (is_pooled(fit)) as_label_members(label_maker(fit), fit) else list(lone_label_member(fit))
}

as_label_members <- function(make, pool) {
  all <- seq_along(pool$spec$weights)
  if (!is_filed(pool$spec$study)) {
    return(lapply(all, make))
  }
  points <- vapply(outlines_of(pool), npoints, 0)
  list(make = make, points = points, weights = pool$spec$weights, chosen = all)
}

lone_label_member <- function(fit, rows = data_rows(fit)) {
  X <- data_pattern(fit)
  rows <- in_strips(X, rows)
  places <- order(fit$is_interaction)
  map <- list(i = seq_along(places), j = places, x = rep(1, length(places)))
  label_member(fit$spec, fit$interaction, rows, label_trend(fit$first_order, X, rows), map)
}

# A function of a pattern's number, which any process can call.
label_maker <- function(pool) {
  pool <- unclass(pool)[c("spec", "model", "size")]
  groups <- interaction_groups(pool)$number
  if (has_slopes(pool$model, max(groups))) {
    groups <- pool$model$which
  }
  shared <- list(has_abundances = TRUE, left_out = left_out_distance(pool))
  function(i) {
    spec <- member_spec(pool, i)
    member <- in_pattern(spec$name, pooled_label_member(spec, pool$model, i))
    utils::modifyList(member, c(shared, weight = pool$spec$weights[i], group = groups[i]))
  }
}

# Its `facts` are those that a pooled fit keeps of any member.
pooled_label_member <- function(spec, model, i) {
  check_conditional_applies(spec, spec$interaction)
  check_correction_applies(spec$correction, spec$interaction, Window(spec$X))
  X <- spec$X
  types <- nlevels(X$marks)
  spec$trend <- narrow_trend(spec)
  domain <- member_domain(spec, data_sites(X))
  rows <- in_strips(X, which(domain$used))
  # The abundances take up a trend that is the same throughout a pattern.
  design <- if (is.null(spec$table) && length(rows)) {
    label_trend(spec$trend, X, rows)
  } else {
    list(matrix = matrix(0, types, 0), offset = numeric(types))
  }
  columns <- nonzero_columns(design$matrix)
  design$matrix <- design$matrix[, columns, drop = FALSE]
  map <- member_map(model, i, columns)
  at <- which(map$matrix != 0, arr.ind = TRUE)
  map <- list(i = at[, 1], j = map$columns[at[, 2]], x = map$matrix[at])
  facts <- list(
    columns = columns,
    used = c(data = length(rows), dummy = 0),
    types = tabulate(X$marks[rows], types),
    lost = domain$lost
  )
  c(label_member(spec, spec$interaction, rows, design, map), list(facts = facts))
}

# The bias from each pattern's own abundances, in standard errors, is about the root of half the sum
# of the shares of their windows that one neighbourhood covers. Below a fifth it is left alone.
left_out_distance <- function(pool) {
  reach <- pool$model$common_reach %||% largest_pooled_reach(pool$model$interactions)
  areas <- vapply(pool$spec$study$patterns, window_area, 0)
  if (length(areas) > 1 && sum(pi * reach^2 / areas) > 0.08) reach else 0
}

label_request <- function(members, theta) {
  for_core <- function(member) {
    map <- lapply(member$map, `[`, order(member$map$j))
    member$map <- list(
      height = member_width(member),
      starts = c(0L, cumsum(tabulate(map$j, length(theta)))),
      rows = as.integer(map$i - 1),
      values = map$x
    )
    replace(member, "trend", list(core_matrix(member$trend)))
  }
  list(members = lapply(members, for_core), theta = pmax(unname(replace_na(theta, 0)), -1e300))
}

member_width <- function(member) ncol(member$trend) + length(member$families)

# The sums over the `members` at `theta`; or if `is_interaction` is given, at their maximum.
label_sums <- function(members, theta, is_interaction = NULL, variance = FALSE) {
  sums <- if (is_source(members)) source_sums else core_label_sums
  sums(members, theta, is_interaction, variance)
}

# Without any penalty, and without each member's share.
label_curvature <- function(members, theta) {
  if (is_source(members)) {
    label_pass(members, theta)$hessian
  } else {
    core_label_sums(members, theta, NULL, FALSE, FALSE)$hessian
  }
}

core_label_sums <- function(
  members,
  theta,
  is_interaction,
  variance,
  supports = TRUE,
  label = "Fitting"
) {
  request <- c(
    label_request(members, theta),
    list(is_interaction = is_interaction, variance = variance, supports = supports)
  )
  found <- run_core(core_conditional, request, label)
  if (!is.null(found$impossible)) {
    abort(
      "hard_core",
      "The model forbids a point of \"%s\" its own type: %s.",
      members[[found$impossible]]$name,
      "points are duplicated, or meet across periodic edges, or an offset is -Inf"
    )
  }
  describe <- function(member, share) {
    sums <- list(totals = share$support[, 2], squares = share$support[, 3])
    c(member$facts, member[c("group", "families")], sites = length(member$identity), share, sums)
  }
  replace(found, "members", list(Map(describe, members, found$members)))
}

# As block_moments(). Each block is a member, with just the points that it can reach.
label_blocks <- function(fit, block_of) {
  X <- data_pattern(fit)
  used <- data_rows(fit)
  reach <- if (fit$correction == "periodic") Inf else 1.001 * farthest_reach(fit$interaction)
  of_block <- function(rows) {
    member <- lone_label_member(fit, rows)
    is_near <- function(axis) {
      limits <- range(member$sites[[axis]])
      X[[axis]] >= limits[1] - reach & X[[axis]] <= limits[2] + reach
    }
    near <- which(is_near("x") & is_near("y"))
    replace(
      member,
      c("pattern", "identity"),
      list(take_sites(X, near), match(member$identity, near))
    )
  }
  members <- lapply(unname(split(used, block_of(take_sites(X, used)))), of_block)
  back <- order(order(fit$is_interaction))
  in_order <- function(own) {
    list(score = own$score[back], curvature = compact(own$curvature[back, back]))
  }
  lapply(label_sums(members, fit$theta)$members, in_order)
}

unsolved_pool <- function(pool) {
  new_pooled_fit(list(theta = numeric(length(pool$model$labels)), attained = TRUE), pool, FALSE)
}

solve_conditional_pool <- function(pool) {
  if (any(vapply(pool$model$interactions, has_shrinking, NA))) {
    return(shrink_pool(pool, solve_conditional_pool))
  }
  fit <- solve_conditional(unsolved_pool(pool))
  check_pool_has_points(pool, fit$members)
  fit
}

# As nest_fit(), from the curvature of both models' columns together. Only what differs between the
# types at a point counts.
nest_conditional <- function(small, large) {
  width <- length(large$theta)
  members <- if (is_pooled(large)) {
    as_label_members(joint_maker(label_maker(large), label_maker(small), width), large)
  } else {
    list(join_label_members(lone_label_member(large), lone_label_member(small), width))
  }
  embed_jointly(small, large, label_curvature(members, numeric(width + 1 + length(small$theta))))
}

joint_maker <- function(outer, inner, width) {
  force(list(outer, inner, width))
  function(i) join_label_members(outer(i), inner(i), width)
}

# The fit's columns are the `width` of the `outer` member, the gap between the offsets, and then
# those of the `inner`.
join_label_members <- function(outer, inner, width) {
  if (!identical(outer$identity, inner$identity)) {
    abort("not_nested", "The models were fitted to different parts of the window.")
  }
  size <- max(length(outer$offset), length(inner$offset))
  rows <- function(member) member$trend[rep_len(seq_along(member$offset), size), , drop = FALSE]
  gap <- rep_len(inner$offset - outer$offset, size)
  gap <- cbind(replace(gap, !is.finite(gap), 0))
  trend <- Reduce(join_columns, list(rows(outer), gap, rows(inner)))
  moved <- function(member, trend_from, statistics_from) {
    i <- member$map$i
    own <- ncol(member$trend)
    ifelse(i <= own, trend_from + i, ncol(trend) + statistics_from + i - own)
  }
  at_gap <- ncol(outer$trend) + 1
  outer$map <- list(
    i = c(moved(outer, 0, 0), at_gap, moved(inner, at_gap, length(outer$families))),
    j = c(outer$map$j, width + c(1, 1 + inner$map$j)),
    x = c(outer$map$x, 1, inner$map$x)
  )
  outer[c("trend", "offset", "terms", "families")] <- list(
    trend,
    rep_len(outer$offset, size),
    c(outer$terms, inner$terms),
    numeric(length(outer$families) + length(inner$families))
  )
  replace(outer, "group", length(outer$families))
}

as_conditional_subfit <- function(fit, pool, i) {
  member <- pool$members[[i]]
  if (is.null(member)) {
    hint <- "Fit the model to them, with update()."
    abort("unsupported", "A conditional fit has no abundances for new patterns.", hint = hint)
  }
  fit[c("abundances", "is_cancelled")] <- list(member$abundances, is.na(fit$theta))
  as_conditional(fit)
}
