# The part of a trend that its sizes call for. A trend's `sizes` have
#
# name       that of the size
# values     for each type, the sizes that its intensity is relative to, in order
# is_shared  whether all the types have the same
# splines    for each type or for all, its `knots` in log size, and a `map` from their basis
# columns    the `name` and `type` of each column of those; type 0 stands for all

# A spline has one more coefficient from each of these numbers of points on.
spline_points <- c(20, 60, 200, 2000, 8000)
most_conditional_columns <- 3

# `Q` is a scheme that the fit must use, and so has the last word on the `values`.
with_size_plan <- function(spec, Q = NULL) {
  is_stale <- !is.null(Q$param$sizes) && !identical(Q$param$sizes, spec$trend$sizes$values)
  if (has_sizes(spec$X) && (is.null(spec$trend$sizes) || is_stale)) {
    values <- Q$param$sizes %||% optional(spec$Q$dummy, sizes_by_type)
    interactions <- list(spec$interaction)
    spec$trend$sizes <- plan_sizes(spec$trend, list(spec$X), interactions, spec$method, values)
  }
  spec
}

# A type with no points has the sizes of all.
sizes_by_type <- function(sites) {
  own <- if (is.null(types_of(sites))) list(sites$size) else unname(split(sites$size, sites$marks))
  lapply(own, function(sizes) sort(if (length(sizes)) sizes else sites$size))
}

plan_sizes <- function(trend, patterns, interactions, method, values = NULL) {
  name <- patterns[[1]]$size_name
  joined <- function(part) unlist(lapply(patterns, `[[`, part))
  all <- list(size = joined("size"), marks = joined("marks"))
  counts <- if (is.null(all$marks)) length(all$size) else tabulate(all$marks, nlevels(all$marks))
  is_crossed <- "marks" %in% partners_of(trend$formula, name)
  pooled <- rep(list(sort(all$size)), length(counts))
  values <- values %||% if (is_crossed) pooled else sizes_by_type(all)
  is_shared <- all(vapply(values, identical, NA, values[[1]]))
  is_smooth <- all(unlist(lapply(do.call(c, lapply(interactions, sizings)), `[[`, "smooth")))
  widths <- function(counts) findInterval(counts, spline_points) * is_smooth
  splines <- if (method == "conditional") {
    widths <- pmin(most_conditional_columns, widths(counts)) * !is_crossed
    Map(size_spline, pooled, replace(widths, which.max(counts), 0))
  } else if (is_shared) {
    list(size_spline(pooled[[1]], widths(sum(counts)), trend, name))
  } else {
    Map(size_spline, sizes_by_type(all), widths(counts), list(trend), name)
  }
  sizes <- list(name = name, values = values, is_shared = is_shared, splines = splines)
  c(sizes, list(columns = spline_columns(splines, name, levels(all$marks))))
}

spline_columns <- function(splines, name, types) {
  widths <- vapply(splines, function(spline) ncol(spline$map) %||% 0L, 0L)
  type <- rep(seq_along(splines) * (length(splines) > 1), widths)
  prefix <- c("", sprintf("marks%s:", types))[type + 1]
  list(name = sprintf("%ssmooth(%s)%s", prefix, name, sequence(widths)), type = type)
}

# Up to `width` columns that are orthonormal over these sorted `sizes`, and orthogonal to a constant
# and to the terms of the `trend` in the size alone. The knots lie halfway between quantiles and an
# even spacing, since the thinning is greatest in the sparse upper tail.
size_spline <- function(sizes, width, trend = NULL, name = NULL) {
  sizes <- sizes[unique(round(seq(1, length(sizes), length.out = min(length(sizes), 2e4))))]
  width <- min(width, length(unique(sizes)) - 1)
  if (width < 1) {
    return(list())
  }
  shares <- 0:width / width
  logs <- log(sizes)
  knots <- (quantile(logs, shares, names = FALSE) + logs[1] + shares * diff(range(logs))) / 2
  basis <- qr(natural_basis(logs, knots))
  kept <- seq_len(basis$rank)
  map <- matrix(0, width + 1, basis$rank)
  map[basis$pivot[kept], ] <- backsolve(qr.R(basis), diag(basis$rank), basis$rank)
  taken <- cbind(rep(1, length(sizes)), size_terms(trend, name, sizes))
  own <- qr(crossprod(qr.Q(basis)[, kept], taken))
  rest <- qr.Q(own, complete = TRUE)[, -seq_len(own$rank), drop = FALSE]
  list(knots = knots, map = map %*% rest * sqrt(length(sizes)))
}

# A constant, and a natural cubic spline with these knots.
natural_basis <- function(logs, knots) {
  last <- length(knots)
  z <- (logs - knots[1]) / (knots[last] - knots[1])
  knots <- (knots - knots[1]) / (knots[last] - knots[1])
  cube <- function(z) pmax(z, 0) * z * z
  top <- cube(z - 1)
  bend <- function(k) (cube(z - knots[k]) - top) / (1 - knots[k])
  final <- bend(last - 1)
  bends <- lapply(seq_len(last - 2), function(k) bend(k) - final)
  bind_columns(c(list(1 + 0 * z, z), bends), length(z))
}

# The centred columns of the trend's variables that depend on the size alone, and that stand in a
# term by themselves or with `marks`.
size_terms <- function(trend, name, sizes) {
  if (is.null(trend) || !name %in% all.vars(trend$formula)) {
    return(NULL)
  }
  terms <- terms(trend$formula)
  calls <- as.list(attr(terms, "variables"))[-1]
  is_own <- vapply(calls, function(call) identical(varying_names(call, trend), name), NA)
  is_plain <- is_own | vapply(calls, identical, NA, quote(marks))
  uses <- matrix(attr(terms, "factors") > 0, length(calls))
  is_used <- rowSums(uses[, colSums(uses & !is_plain) == 0, drop = FALSE]) > 0
  values <- replace(trend$variables, name, list(sizes))
  of_call <- function(call) {
    column <- quietly(eval(call, values, environment(trend$formula)))
    if (is_text(column)) outer(column, unique(column), `==`) else column
  }
  columns <- do.call(cbind, lapply(calls[is_own & is_used], of_call))
  if (NROW(columns) == length(sizes)) scale(replace(columns, !is.finite(columns), 0), scale = FALSE)
}

# The names in `expr` whose values differ between sites.
varying_names <- function(expr, trend) {
  setdiff(all.vars(expr), names(Filter(Negate(is_spatial), trend$variables)))
}

# Whether the trend is a part in the place and the time, plus one in the size.
is_separable <- function(trend) {
  partners <- lapply(partners_of(trend$formula, trend$sizes$name), as.name)
  all(unlist(lapply(partners, varying_names, trend)) == "marks")
}

# The design with the splines' columns at its end. They belong to no term. `values` are those of the
# frame, which has none while a pool settles its trend.
with_size_columns <- function(matrix, sizes, values) {
  columns <- sizes$columns
  if (length(columns$name) == 0) {
    return(matrix)
  }
  logs <- if (is.null(values)) numeric(nrow(matrix)) else log(sizes_at(list(size = values$.size)))
  of_rows <- function(spline, rows) natural_basis(logs[rows], spline$knots) %*% spline$map
  more <- if (all(columns$type == 0)) {
    `colnames<-`(of_rows(sizes$splines[[1]], TRUE), columns$name)
  } else {
    rows <- split(seq_along(logs), values$marks %||% gl(length(sizes$splines), 1)[1])
    used <- unique(columns$type)
    own <- new_sparse(
      unlist(rows[columns$type], use.names = FALSE) - 1L,
      cumsum(c(0L, lengths(rows[columns$type], use.names = FALSE))),
      as.double(unlist(Map(of_rows, sizes$splines[used], rows[used]))),
      c(length(logs), length(columns$name)),
      columns$name
    )
    # With many types, the interaction's columns will be sparse too.
    if (is_too_wide(nrow(own), ncol(own) + length(rows)^2 / 2)) own else as.matrix(own)
  }
  whole <- (if (length(sizes$values) > 1) join_columns else cbind)(matrix, more)
  attr(whole, "assign") <- c(attr(matrix, "assign"), integer(ncol(more)))
  attr(whole, "contrasts") <- attr(matrix, "contrasts")
  whole
}

# The sites with the median size of their types, unless they have sizes or the model has none.
with_usual_sizes <- function(sites, sizes) {
  if (!is.null(sizes) && !has_sizes(sites)) {
    sites$size <- usual_sizes(sizes)[type_numbers(sites)]
  }
  sites
}

usual_sizes <- function(sizes) vapply(sizes$values, function(own) own[ceiling(length(own) / 2)], 0)

# The sites, each with a size of its type at these `shares` of their order. By default those are
# spread evenly, and keep no step with a sequence of places.
with_drawn_sizes <- function(sites, sizes, shares = (seq_along(sites$x) * sqrt(11)) %% 1) {
  if (!is.null(sizes)) {
    type <- type_numbers(sites)
    counts <- lengths(sizes$values)
    before <- c(0, cumsum(counts))[type]
    sites$size <- unlist(sizes$values)[before + floor(shares * counts[type]) + 1]
  }
  sites
}

format_sizes <- function(sizes) {
  if (is.null(sizes)) {
    return(NULL)
  }
  limits <- vapply(range(unlist(sizes$values)), format, "", digits = 4)
  count <- length(sizes$columns$name)
  paste0(
    sprintf("Sizes: %s, from %s to %s", sizes$name, limits[1], limits[2]),
    if (count > 0) sprintf(", with a spline (%s, not shown)", counted(count, "coefficient"))
  )
}
