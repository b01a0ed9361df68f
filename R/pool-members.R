# One pattern of a pooled fit: its spec, its quadrature, its rows, and its fit.

# `pool` has a `spec` and a `model`. The result is as from read_spec().
member_spec <- function(pool, i) {
  spec <- member_outline(pool, i)
  replace(spec, "X", list(with_points(spec$X)))
}

# The same, but a pattern in a file is not yet read.
member_outline <- function(pool, i) {
  study <- pool$spec$study
  model <- pool$model
  trend <- model$trend
  trend$variables[names(model$variables)] <- pattern_values(model$variables, i)
  trend$origin <- model$origins[[i]] %||% trend$origin
  if (!is.null(trend$habitat)) {
    trend$habitat <- with_surface(trend$habitat, study$patterns[[i]])
  }
  own <- list(
    X = study$patterns[[i]],
    Q = study$schemes[[i]],
    name = study$labels[i],
    data = trend$variables,
    interaction = model$interactions[[model$which[i]]],
    trend = trend,
    table = if (!is.null(model$tables)) table_rows(model$tables, i, length(study$patterns)),
    subset = NULL,
    rbord = model$rbord,
    qbord = model$qbord,
    seed = pool$spec$seeds[i],
    level = pool$level,
    pool = pool$size
  )
  c(own, pool$spec$settings[!names(pool$spec$settings) %in% c("rbord", "qbord")])
}

table_rows <- function(tables, i, count) {
  size <- length(tables$offset) / count
  rows <- (i - 1) * size + seq_len(size)
  list(matrix = as.matrix(tables$matrix[rows, , drop = FALSE]), offset = tables$offset[rows])
}

member_specs <- function(pool) lapply(seq_along(pool$spec$weights), member_outline, pool = pool)

# Applies `f`, a function of this package, to each of `tasks`, which have a member's `spec`.
map_members <- function(tasks, f, ...) {
  sizes <- vapply(tasks, function(task) task$spec$X$n, 0)
  worker <- member_worker(f, list(...))
  if (sum(sizes) > most_gathered_points && is_outline(tasks[[1]]$spec$X)) {
    check_room_for(worker(tasks[which.max(sizes)]), sizes, tasks[[1]]$spec$method)
  }
  map_in_shares(tasks, worker, sizes, "Fitting")
}

# Its environment holds nothing else, since it goes to the workers.
member_worker <- function(f, more) {
  force(list(f, more))
  run <- function(task) {
    # Any other spec is of another model for the same pattern.
    specs <- intersect(names(task), c("spec", "source", "inner"))
    task[specs] <- lapply(task[specs], replace, "X", list(with_points(task$spec$X)))
    in_pattern(task$spec$name, do.call(f, c(task, more)))
  }
  function(tasks) lapply(tasks, run)
}

# It is made again whenever it is needed, from the member's `seed` or `level`.
member_scheme <- function(spec) {
  local_spatstat_options(spec$grid_options)
  if (is.null(spec$level)) {
    local_seed(spec$seed)
    return(make_quadrature(spec))
  }
  # The border may leave nothing of a small window.
  problem <- tryCatch(
    scan_geometry(spec, spec$interaction, spec$rbord),
    hybridppm_error_empty = function(e) NULL
  )
  if (is.null(problem)) {
    Q <- even_scheme(spec$X, 100, types_of(spec$X))
    if (has_sizes(spec$X)) with_dummy_sizes(Q, spec$trend$sizes) else Q
  } else {
    level_quadrature(problem, spec$level)
  }
}

# The trend with only these `columns` of the pooled design. One that has a `table` gets by default
# the columns that are not 0 there.
narrow_trend <- function(spec, columns = NULL) {
  trend <- spec$trend
  table <- spec$table
  if (!is.null(table)) {
    columns <- columns %||% nonzero_columns(table$matrix)
    trend$table <- list(matrix = table$matrix[, columns, drop = FALSE], offset = table$offset)
  }
  trend$columns <- columns
  trend
}

# Each member's spec with only the columns that it uses. With `id` in the trend, the others would
# make the work grow as the square of the patterns.
narrow_specs <- function(fit) {
  narrow <- function(spec, columns) replace(spec, "trend", list(narrow_trend(spec, columns)))
  Map(narrow, member_specs(fit), of_members(fit, "columns"))
}

nonzero_columns <- function(matrix) unname(which(column_sums(map_entries(matrix, abs)) > 0))

narrow_design <- function(trend, sites, frame) {
  if (!is.null(trend$table)) {
    rows <- if (is.null(sites$marks)) rep(1L, length(sites$x)) else as.integer(sites$marks)
    return(
      list(matrix = trend$table$matrix[rows, , drop = FALSE], offset = trend$table$offset[rows])
    )
  }
  design <- frame_design(trend, frame)
  replace(design, "matrix", list(design$matrix[, trend$columns, drop = FALSE]))
}

# The trend's `design` at the sites, whether each is `used`, and how many were `lost` to NA.
member_domain <- function(spec, sites) {
  design <- trend_design(spec$trend, sites)
  wanted <- domain_rows(spec, sites, spec$rbord)
  is_lost <- wanted & is.na(row_sums(design$matrix) + design$offset)
  list(design = design, used = wanted & !is_lost, lost = sum(is_lost))
}

# A member's regression, with equal rows merged. Its `design` has the trend's `columns`, and then
# the statistics. The quadrature is that of the spec `source`.
member_rows <- function(spec, source = spec) {
  check_correction_applies(spec$correction, spec$interaction, Window(spec$X))
  sites <- quadrature_sites(member_scheme(source))
  spec$trend <- narrow_trend(spec)
  domain <- member_domain(spec, sites)
  check_finite_design(domain$design, domain$used, sites$identity > 0)
  used <- which(domain$used)
  terms <- columns_at(spec$interaction, spec, sites, used)
  rows <- regression_rows(domain$design, sites, used, terms$offset)
  check_possible(rows)
  columns <- spec$trend$columns %||% nonzero_columns(rows$trend)
  trend <- if (is.null(spec$trend$columns)) rows$trend[, columns, drop = FALSE] else rows$trend
  join <- if (is_sparse(trend) || is_sparse(terms$matrix)) join_columns else cbind
  merged <- merge_rows(rows, join(trend, terms$matrix))
  merged$design <- compact(merged$design)
  types <- sites$marks[used[rows$count > 0]]
  c(
    merged,
    list(
      columns = columns,
      constant = criterion_constant(rows),
      used = c(data = sum(rows$count), dummy = sum(rows$count == 0)),
      types = if (!is.null(types)) tabulate(types, nlevels(types)),
      lost = domain$lost
    )
  )
}

# Many types leave most entries 0.
compact <- function(matrix) if (ncol(matrix) > 30) as_sparse(matrix) else matrix

# The member's coefficients are `matrix` times the pooled ones in `columns`. The first are those of
# the trend's `own` columns.
member_map <- function(model, i, own) {
  size <- model$sizes[model$which[i]]
  map <- interaction_map(model, size, model$slopes$first[i, ], model$slopes$rest[i, ])
  matrix <- block_diagonal(diag(length(own)), map$matrix)
  list(matrix = matrix, columns = c(model$trend_at[own], map$columns))
}

block_diagonal <- function(a, b) {
  matrix <- matrix(0, nrow(a) + nrow(b), ncol(a) + ncol(b))
  matrix[seq_len(nrow(a)), seq_len(ncol(a))] <- a
  matrix[nrow(a) + seq_len(nrow(b)), ncol(a) + seq_len(ncol(b))] <- b
  matrix
}

# Members with equal maps share one, which has the number of the `first` of them.
member_maps <- function(model, members) {
  columns <- lapply(members, `[[`, "columns")
  keys <- paste(interaction_keys(model), match(columns, unique(columns)))
  first <- which(!duplicated(keys))
  of_first <- function(i) c(member_map(model, i, columns[[i]]), first = i)
  lapply(first, of_first)[match(keys, keys[first])]
}

# Equal for patterns with the same coefficients of interaction, and if asked the same distances.
interaction_keys <- function(model, is_by_distances = TRUE) {
  table <- cbind(model$which * is_by_distances, model$slopes$first, model$slopes$rest)
  do.call(paste, asplit(table, 2))
}

member_coef <- function(map, theta) {
  own <- linear_predictor(list(matrix = map$matrix, offset = 0), unname(theta[map$columns]))
  replace(own, own < -1e200, -Inf)
}

# A member's symmetric matrix, in the pooled `columns` of its map.
lift_square <- function(square, map) multiply(t(map$matrix), multiply(square, map$matrix))

# Half the size of a symmetric matrix.
pack_square <- function(square) square[upper.tri(square, diag = TRUE)]

unpack_square <- function(values, size) {
  square <- matrix(0, size, size)
  square[upper.tri(square, diag = TRUE)] <- values
  square + t(square) - diag(diag(square), size)
}

# The sum of such `squares`, each times its weight, in these pooled `columns`. They may be packed.
sum_squares <- function(squares, maps, weights, columns) {
  total <- matrix(0, length(columns), length(columns))
  firsts <- vapply(seq_along(maps), function(i) maps[[i]]$first %||% -i, 0)
  for (same in split(seq_along(maps), firsts)) {
    map <- maps[[same[1]]]
    own <- Reduce(function(sum, i) sum + weights[i] * squares[[i]], same, 0)
    own <- if (is.null(dim(own))) unpack_square(own, nrow(map$matrix)) else own
    at <- match(map$columns, columns)
    total[at, at] <- total[at, at] + lift_square(own, map)
  }
  total
}

sum_vectors <- function(vectors, maps, weights, columns) {
  total <- numeric(length(columns))
  for (i in seq_along(vectors)) {
    at <- match(maps[[i]]$columns, columns)
    total[at] <- total[at] + weights[i] * drop(vectors[[i]] %*% maps[[i]]$matrix)
  }
  total
}

# An ordinary fit with the coefficients `theta`, trend first. Without a scheme `Q` it serves only at
# the data points.
member_fit <- function(spec, theta, size, Q = NULL) {
  sites <- if (is.null(Q)) data_sites(spec$X) else quadrature_sites(expand_tiling(Q))
  used <- member_domain(spec, sites)$used
  estimate <- list(
    theta = theta,
    attained = TRUE,
    is_interaction = seq_along(theta) > length(theta) - size,
    trend = spec$trend,
    used = if (is_tiling(Q)) count_used(used, spec$X$n) else used
  )
  new_fit(estimate, spec, spec$interaction, Q, spec$rbord, spec$method)
}
