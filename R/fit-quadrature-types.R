# The quadrature schemes of a pattern with types.

# Abundances can differ by a factor of 1,000. Our own schemes follow them, down to this floor.
fewest_dummies <- 1000

has_own_dummies <- function(spec) {
  ("ByType" %in% creators(spec$interaction) || has_sizes(spec$X)) &&
    length(c(spec$eps, spec$dummytype, spec$quad.args)) == 0
}

typed_quadrature <- function(spec) {
  if (spec$method != "logi") {
    # Other arguments of quadscheme() may name the marks.
    if (length(spec$quad.args)) planar_quadrature(spec) else grid_with_types(spec)
  } else if (has_own_dummies(spec)) {
    # The default fit is the same every time.
    local_seed(if (is.null(spec$arguments$method)) 1)
    counts <- logistic_counts(spec$X, spec$nd, pool_share(spec)) * (spec[["boost"]] %||% 1)
    check_grid_size(sum(counts), if (!is.null(spec$nd)) "nd", "dummy points")
    proportional_dummies(spec$X, counts)
  } else {
    planar_quadrature(spec)
  }
}

# spatstat's: every type at each place of the planar scheme `Q`, with that place's weight.
grid_with_types <- function(spec, Q = planar_quadrature(replace(spec, "X", list(unmark(X))))) {
  X <- spec$X
  types <- types_of(X)
  if (is.null(c(spec$nd, spec$eps))) {
    check_grid_size(c(5 * X$n, length(types)), NULL, "dummy points")
  }
  check_grid_size(c(length(Q$w), length(types)), NULL, "dummy points")
  copies <- with_each_type(X, types)
  is_other <- as.integer(copies$marks) != as.integer(X$marks)
  dummy <- join_sites(with_each_type(Q$dummy, types), take_sites(copies, is_other))
  source <- c(
    seq_len(X$n),
    rep(X$n + seq_len(Q$dummy$n), length(types)),
    rep(seq_len(X$n), length(types))[is_other]
  )
  new_quad(X, as_pattern(dummy, Window(Q$dummy)), Q$w[source], c(Q$param, list(sourceid = source)))
}

# For each type, its share of `total`, and at least `least`.
dummy_counts <- function(X, total, least) {
  pmax(least, total * tabulate(type_numbers(X), max(1, nlevels(X$marks))) / max(1, X$n))
}

# The same for the logistic method. With `nd`, they are about as many as the tiles of such a grid,
# and the floor rises in proportion.
logistic_counts <- function(X, nd, share) {
  usual <- max(2e4 * share, 4 * X$n)
  dummy_counts(X, usual, fewest_dummies * share) *
    if (is.null(nd)) 1 else prod(rep_len(nd, 2)) / usual
}

# A random point in each tile of a grid, with a grid for each type, of about these `counts`. They
# are listed along a path that winds through the tiles.
proportional_dummies <- function(X, counts) {
  frame <- Frame(X)
  sides <- sidelengths(frame)
  of_type <- function(count, number) {
    tiles <- count * area(frame) / area(X)
    nd <- pmax(1, round(pmin(tiles, sqrt(tiles * sides / rev(sides)))))
    check_grid_size(nd, NULL, "dummy points")
    row <- rep(seq_len(nd[2]), each = nd[1])
    column <- rep_len(c(seq_len(nd[1]), nd[1]:1), prod(nd))
    sites <- list(
      x = frame$xrange[1] + (column - runif(prod(nd))) * sides[1] / nd[1],
      y = frame$yrange[1] + (row - runif(prod(nd))) * sides[2] / nd[2]
    )
    sites <- take_sites(sites, is_inside(sites, Window(X)))
    c(sites, list(number = rep(number, length(sites$x)), rho = prod(nd) / area(frame)))
  }
  all <- do.call(Map, c(c, Map(of_type, counts, seq_along(counts))))
  dummy <- as_pattern(with_types(all, all$number, types_of(X)), Window(X))
  number <- c(type_numbers(X), all$number)
  weight <- (area(X) / tabulate(number))[number]
  structure(
    new_quad(X, dummy, weight, list(how = "path", rho = all$rho)),
    class = c("logiquad", "quad")
  )
}

# Scan lines give each type as many sites as there are pieces between all the circles, which is too
# many for a large pattern of many types.
has_few_types <- function(spec) {
  size <- nlevels(spec$X$marks)
  spec$correction %in% c("border", "none") && size <= 4 && size * spec$X$n <= 2e4
}

# One level of `method = "converged"`. `...` is for scan_quadrature().
typed_level <- function(problem, level, ...) {
  if (!has_few_types(problem$spec)) {
    return(even_level(problem, level))
  }
  of_type <- function(k) scan_quadrature(problem, level, ..., type = k)
  join_schemes(problem, lapply(seq_len(nlevels(problem$spec$X$marks)), of_type))
}

even_level <- function(problem, level) {
  X <- problem$spec$X
  share <- pool_share(problem$spec)
  counts <- dummy_counts(X, max(2e4 * share, 4 * X$n), 2 * fewest_dummies * share) *
    refinement^(2 * level)
  if (level > 0 && sum(counts) > min(most_converged_sites / 2, problem$most_work)) {
    abort("too_large", "The converged quadrature would be too large.")
  }
  join_schemes(problem, Map(even_scheme, list(as_unmarked(X)), counts))
}

# From a scheme for each type.
join_schemes <- function(problem, schemes) {
  X <- problem$spec$X
  of_type <- function(Q, k) {
    c(as_sites(Q$dummy), list(w = Q$w[-seq_len(X$n)], k = rep(k, Q$dummy$n)))
  }
  all <- do.call(Map, c(c, Map(of_type, schemes, seq_along(schemes))))
  dummy_scheme(X, with_types(all, all$k, types_of(X)), all$w, problem$window)
}

# The change between two levels that matters. With many types, some coefficients rest on a few
# points, so by default a change far below a coefficient's standard error does not count.
material_change <- function(change, before, after, is_default) {
  inverse <- partial_inverse(after$curvature)
  is_noise <- !attr(inverse, "kept") | (is_default & abs(change) < 0.1 * sqrt(abs(diag(inverse))))
  replace(change, is_noise | !before$is_estimated | !after$is_estimated, 0)
}
