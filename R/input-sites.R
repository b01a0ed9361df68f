# Sites are list(x, y), with `t` too in space-time, a factor `marks` if they have types, and
# any `size`.
as_sites <- function(X) lapply(site_columns(X), as_coordinate)

as_coordinate <- function(column) if (is.factor(column)) column else as.double(column)

site_columns <- function(X) {
  if (inherits(X, "houtline")) {
    abort("unsupported", "This needs the points themselves, and `read` leaves them in their files.")
  }
  X <- unclass(X)
  has <- c(t = !is.null(X[["t"]]), marks = is.factor(X[["marks"]]), size = has_sizes(X))
  X[c("x", "y", names(has)[has])]
}

take_sites <- function(sites, rows) {
  if (is.logical(rows) && length(rows) == length(sites$x) && isTRUE(all(rows))) {
    return(as_sites(sites))
  }
  lapply(site_columns(sites), function(column) as_coordinate(column[rows]))
}

join_sites <- function(a, b) {
  a <- site_columns(a)
  join <- function(first, name) {
    second <- if (name == "size" && length(b$x)) sizes_at(b) else b[[name]]
    values <- c(unclass(first), unclass(second))
    if (is.factor(first)) {
      structure(values, levels = levels(first), class = class(first))
    } else {
      as.double(values)
    }
  }
  Map(join, a, names(a))
}

is_inside <- function(sites, window) {
  call_core(core_contains, list(window = core_window(window), sites = as_sites(sites)))$inside
}

# In the order of an image's values.
pixel_centres <- function(grid) {
  list(x = rep(grid$xcol, each = length(grid$yrow)), y = rep(grid$yrow, length(grid$xcol)))
}

pixel_count <- function(grid) as.double(length(grid$xcol)) * length(grid$yrow)

mask_sites <- function(mask) take_sites(pixel_centres(mask), which(mask$m))

# Its `row`, `column` and `index`.
nearest_pixel <- function(grid, sites) {
  call_core(core_nearest_pixel, c(core_grid(grid), lapply(unclass(sites)[c("x", "y")], as.double)))
}

# For each site, the point of `X` at the same place, or 0. A time or a type must match if both have
# one.
match_sites <- function(sites, X) {
  pair <- function(a, b) complex(real = a, imaginary = b)
  keys <- pair(sites$x, sites$y)
  known <- pair(X$x, X$y)
  shared <- intersect(names(site_columns(sites)), names(site_columns(X)))
  for (name in setdiff(shared, c("x", "y", "size"))) {
    keys <- pair(match(keys, known, 0), unclass(sites[[name]]))
    known <- pair(match(known, known), unclass(X[[name]]))
  }
  match(keys, known, nomatch = 0)
}

as_pattern <- function(sites, window, clock = NULL) {
  marks <- if (is.factor(sites[["marks"]])) sites$marks
  if (is.null(clock)) {
    X <- ppp(sites$x, sites$y, window = window, marks = marks, check = FALSE)
    with_sizes(X, sites[["size"]])
  } else {
    own <- list(marks = marks, size = sites[["size"]])
    new_stpattern(c(with_times(sites, clock), own), window, clock)
  }
}

# Up to `n` evenly spread sites in a window and, if there is a clock, in its period; and among
# any `types`.
spread_sites <- function(n, window, clock = NULL, types = NULL) {
  call_core(core_spread, c(core_space(clock, types), list(count = n, window = core_window(window))))
}

even_sequence <- function(n) spread_sites(n, square(1))

# The distances from each site to the `k` nearest points of `X`, and then which is the nearest. A
# site leaves out the point that its `identity` names.
nearest_points <- function(X, sites = X, identity = seq_len(X$n), k = 1) {
  found <- run_core(core_nearest, c(core_sample(X, sites, identity), k = k))
  setNames(found, c(c("first", "second")[seq_len(k)], "which"))
}
