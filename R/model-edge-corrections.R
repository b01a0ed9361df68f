# T(u, x) at given sites, under each edge correction.

corrections <- c("border", "none", "periodic", "translate", "isotropic")

correction_aliases <- c(Ripley = "isotropic", translation = "translate")

check_correction <- function(correction) {
  check_choice(correction, "correction", corrections, correction_aliases)
}

check_not_mask <- function(window) {
  if (is.mask(window)) {
    abort("unsupported", "The correction \"isotropic\" needs a rectangle or a polygon, not a mask.")
  }
}

is_weighted <- function(correction) correction %in% c("translate", "isotropic")

check_correction_applies <- function(correction, interaction, window) {
  if (correction %in% c("border", "none")) {
    return(invisible())
  }
  facts <- describe_interaction(interaction)
  is_weighable <- facts$weighable & !is_unbounded(interaction)
  if (correction == "periodic") {
    is_weighable <- is_weighable | vapply(components(interaction), is_lifted, NA) |
      vapply(components(interaction), is_sized, NA)
  }
  lacking <- components(interaction)[!is_weighable]
  if (length(lacking)) {
    abort(
      "unsupported",
      "The correction %s does not apply to %s.",
      quoted(correction),
      term_call(lacking[[1]]),
      hint = "Use `correction = \"border\"` or `correction = \"none\"`."
    )
  }
  if (correction == "periodic" && !is.rectangle(window)) {
    abort("unsupported", "The correction \"periodic\" needs a rectangular window.")
  }
  if (correction == "isotropic") {
    check_not_mask(window)
  }
}

# Such as "Geyer()" or "ByType(Geyer())".
term_call <- function(term) {
  inner <- if (term$creator == "ByType") term_call(term$par$interaction)
  call <- paste0(term$creator, "(", inner, ")")
  if (is.null(sizing_of(term))) call else paste0("BySize(", call, ")")
}

# A site with a nonzero `identity` is that point of `X`, which T then leaves out.
core_sample <- function(X, sites, identity, correction = "none") {
  torus <- core_torus(X, correction)
  list(pattern = as_sites(X), sites = as_sites(sites), identity = identity, torus = torus)
}

# With up to so many entries, a quadrature's columns are kept for its variance if they are costly.
most_kept_entries <- 5e6

# T(u, x) as a matrix, and the offset.
interaction_columns <- function(interaction, X, sites, identity, correction = "none") {
  make <- function(...) compute_columns(interaction, X, sites, identity, correction)
  is_kept <- is_sized(interaction) && length(identity) > 2 * length(X$x) &&
    length(identity) * length(coefficient_names(interaction)) <= most_kept_entries
  key <- list(interaction, X, sites, identity, correction)
  if (is_kept) twin_of(key, "columns", make) else make()
}

compute_columns <- function(interaction, X, sites, identity, correction) {
  if (any(is_unbounded(interaction))) {
    return(unbounded_columns(interaction, X, sites, identity, correction))
  }
  labels <- coefficient_names(interaction)
  is_wide <- has_lifts(interaction) && is_too_wide(length(sites$x), length(labels))
  run <- function(entry) {
    sample <- core_sample(X, sites, identity, correction)
    run_core(entry, c(list(terms = core_terms(interaction)), sample))
  }
  if (is_poisson(interaction)) {
    list(matrix = matrix(0, length(sites$x), 0), offset = numeric(length(sites$x)))
  } else if (is_weighted(correction)) {
    split_statistics(weighted_columns(interaction, X, sites, identity, correction, is_wide), labels)
  } else if (is_wide) {
    found <- run(core_sparse_statistics)
    size <- c(length(sites$x), length(labels))
    matrix <- new_sparse(found$rows, found$starts, found$values, size, labels)
    list(matrix = matrix, offset = found$offset)
  } else {
    split_statistics(run(core_statistics)$table, labels)
  }
}

# From a table whose last columns are those of T, and then the offset.
split_statistics <- function(table, labels) {
  matrix <- table[, ncol(table) - rev(seq_along(labels)), drop = FALSE]
  dimnames(matrix) <- list(NULL, labels)
  list(matrix = matrix, offset = table[, ncol(table)])
}

bind_columns <- function(columns, n, labels = NULL) {
  values <- as.double(unlist(columns, use.names = FALSE))
  dim(values) <- c(n, length(columns))
  dimnames(values) <- list(NULL, labels)
  values
}

find_close_pairs <- function(X, sites, identity, range) {
  pairs <- run_core(core_close_pairs, c(core_sample(X, sites, identity), range = range))
  setNames(pairs, c("site", "point", "squared"))
}

# The table of T and the offset, which is sparse if it `is_wide`.
weighted_columns <- function(interaction, X, sites, identity, correction, is_wide) {
  is_new <- identity == 0
  points <- if (has_lifts(interaction)) X else without_types(X)
  sites <- join_sites(points, take_sites(sites, is_new))
  facts <- describe_interaction(interaction)
  # The terms decide the ties.
  range <- max(facts$reach) * (1 + 1e-9)
  pairs <- find_close_pairs(X, sites, c(seq_len(X$n), identity[is_new]), range)
  weight <- edge_weights(
    take_sites(sites, pairs$site),
    take_sites(X, pairs$point),
    Window(X),
    correction
  )
  request <- c(
    pairs,
    list(weight = weight, points = X$n, kinds = type_numbers(sites), sparse = is_wide),
    list(terms = core_terms(interaction))
  )
  rows <- ifelse(is_new, X$n + cumsum(is_new), identity)
  found <- run_core(core_weighted_statistics, request)
  size <- c(length(sites$x), sum(facts$dimension) + 1)
  table <- found$table %||%
    Matrix::sparseMatrix(found$rows, found$columns, x = found$values, dims = size)
  table[rows, , drop = FALSE]
}

# The weight of each pair. The isotropic one belongs to the circle about `from`.
edge_weights <- function(from, to, window, correction) {
  if (length(from$x) == 0) {
    return(numeric())
  }
  distance <- sqrt((from$x - to$x)^2 + (from$y - to$y)^2)
  from <- as_pattern(from[c("x", "y")], window)
  as.double(switch(
    correction,
    translate = spatstat.explore::edge.Trans(as_pattern(to, window), from, paired = TRUE),
    isotropic = spatstat.explore::edge.Ripley(from, matrix(distance))
  ))
}

# For each site and each point of `X` whose removal changes T there (or each of `additions` whose
# arrival does): the site, the point, the change in T, and the new offset.
interaction_changes <- function(interaction, X, sites, identity, correction, additions = NULL) {
  request <- c(
    list(terms = core_terms(interaction), additions = additions),
    core_sample(X, sites, identity, correction)
  )
  columns <- run_core(core_changes, request)
  last <- length(columns)
  changes <- list(
    site = columns[[1]],
    point = columns[[2]],
    offset = columns[[last]],
    matrix = bind_columns(columns[-c(1, 2, last)], length(columns[[1]]))
  )
  if (is_weighted(correction)) {
    points <- take_sites(join_sites(X, additions), changes$point)
    changes$matrix <- changes$matrix *
      edge_weights(take_sites(sites, changes$site), points, Window(X), correction)
  }
  changes
}
