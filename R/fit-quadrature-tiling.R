# A `tiling` is the recipe for a scheme, from which the core makes its rows. A large fit stores only
# that, and the whole scheme is made when something asks for `fit$Q`. It is spatstat's grid, the
# boxes of a space-time fit, or the random dummy points of a logistic one.

# NULL if the spec asks for another scheme.
default_tiling <- function(spec) {
  if (length(c(spec$Q, spec$eps, spec$quad.args, spec$dummytype)) || has_sizes(spec$X)) {
    NULL
  } else if (spec$method == "logi") {
    random_tiling(spec)
  } else if (!is.null(spec$X$clock)) {
    box_tiling(spec)
  } else if (is.null(spec$nd)) {
    grid_tiling(spec$X)
  }
}

# NULL unless the core can make spatstat's scheme. With types it has each of them at every place,
# and serves only a large pattern.
grid_tiling <- function(X) {
  tiles <- if (is.mask(Window(X))) mask_tiles(X) else centred_tiles(X)
  if (length(tiles) && (is.null(types_of(X)) || prod(tiles$nd) > most_unmerged_rows)) {
    check_grid_size(tiles$nd, NULL, "dummy points")
    structure(c(list(data = X), tiles), class = "tiling")
  }
}

# NULL unless each has its dummy point at its centre.
centred_tiles <- function(X) {
  nd <- usual_tiles(X)
  pixels <- pmax(nd, rep_len(spatstat.options("npixel"), 2))
  if (is.rectangle(Window(X)) || all(pixels == nd)) list(nd = nd, pixels = pixels)
}

usual_tiles <- function(X) {
  pmax(rep_len(spatstat.options("ndummy.min"), 2), 10 * ceiling(2 * sqrt(X$n) / 10))
}

is_tiling <- function(Q) inherits(Q, "tiling")

tile_count <- function(Q) if (is.null(Q$grids)) prod(Q$nd) else sum(Q$grids[1, ] * Q$grids[2, ])

tiling_request <- function(Q) {
  X <- Q$data
  own <- if (inherits(Q, "logiquad")) {
    list(grids = Q$grids, seed = Q$seed, rho = Q$param$rho)
  } else if (is.null(X$clock)) {
    grid_request(Q)
  } else {
    tiles <- pixellate(X$window, dimyx = Q$nd[2:1])
    c(core_grid(tiles), list(areas = tiles$v, slabs = Q$nd[3]))
  }
  shared <- list(window = core_window(X$window), pattern = as_sites(X))
  c(own, shared, core_space(X$clock, types_of(X)))
}

# spatstat decides which centres are in a polygon, so that those on its edge go the same way.
grid_request <- function(tiling) {
  window <- Window(tiling$data)
  nd <- tiling$nd
  ends <- list(x = rep(window$xrange, 2), y = rep(window$yrange, each = 2))
  kept <- take_sites(ends, if (is.rectangle(window)) TRUE else inside.owin(ends, w = window))
  grid <- if (is.mask(window)) {
    mask_grid(tiling, kept)
  } else if (is.rectangle(window)) {
    centres <- function(range, n) {
      as.double(seq.int(range[1], range[2], length.out = 2 * n + 1)[2 * seq_len(n)])
    }
    list(x = centres(window$xrange, nd[1]), y = centres(window$yrange, nd[2]))
  } else {
    mask <- as.mask(window, dimyx = rev(nd))
    areas <- as.vector(t(pixellate(window, dimyx = rev(nd))$v))
    list(x = mask$xcol, y = mask$yrow, inside = t(mask$m), areas = areas)
  }
  c(grid, list(corners = kept))
}

# Any other scheme is returned as it is.
expand_tiling <- function(Q) {
  if (!is_tiling(Q)) {
    Q
  } else if (inherits(Q, "logiquad")) {
    expand_random(Q)
  } else if (is.null(Q$data$clock)) {
    expand_grid(Q)
  } else {
    expand_boxes(Q)
  }
}

expand_grid <- function(Q) {
  if (!is.null(types_of(Q$data))) {
    places <- replace(Q, "data", list(unmark(Q$data)))
    return(grid_with_types(list(X = Q$data), expand_grid(places)))
  }
  request <- tiling_request(Q)
  scheme <- call_core(core_tile_quadrature, request)
  window <- Window(Q$data)
  areas <- request$areas %||% rep(area(window) / prod(Q$nd), prod(Q$nd))
  dummy <- list(nd = Q$nd, random = FALSE, quasi = FALSE, verbose = FALSE)
  param <- list(
    weight = list(method = "grid", ntile = Q$nd, npix = Q$pixels, areas = areas),
    dummy = c(dummy, list(orig = setNames(list(), character())))
  )
  new_quad(Q$data, as_pattern(scheme$sites, window), scheme$weight, param)
}

# NULL unless the dummy points are many. Fewer come from R's generator, in the way of spatstat's.
random_tiling <- function(spec) {
  X <- spec$X
  grids <- dummy_grids(spec)
  fewest <- if (nlevels(X$marks) > 4) fewest_wide_rows else most_unmerged_rows
  if (sum(grids[1, ] * grids[2, ]) <= fewest) {
    return(NULL)
  }
  check_grid_size(sum(grids[1, ] * grids[2, ]), if (!is.null(spec$nd)) "nd", "dummy points")
  # A pool's member has a seed, and the default fit with types is the same every time.
  local_seed(spec[["seed"]] %||% if (is.null(spec$arguments$method)) 1)
  volume <- area(Frame(X$window)) * diff(X$clock$period %||% 0:1)
  how <- if (!is.null(X$clock)) "poisson" else if (ncol(grids) > 1) "path" else "stratrand"
  param <- list(rho = grids[1, ] * grids[2, ] / volume, how = how)
  param$nd <- if (how == "stratrand") c(grids)
  tiling <- list(data = X, grids = grids, seed = draw_seed(), param = param)
  structure(tiling, class = c("tiling", "logiquad"))
}

# A column for each type, with its numbers of tiles along x and y.
dummy_grids <- function(spec) {
  X <- spec$X
  sides <- sidelengths(Frame(X$window))
  counts <- if (!is.null(X$clock)) {
    poisson_counts(spec)
  } else if (has_own_dummies(spec)) {
    logistic_counts(X, spec$nd, pool_share(spec)) * (spec[["boost"]] %||% 1)
  } else {
    types <- max(1, nlevels(X$marks))
    return(matrix(ceiling((spec$nd %||% usual_tiles(X)) / sqrt(types)), 2, types))
  }
  of_type <- function(tiles) pmax(1, round(pmin(tiles, sqrt(tiles * sides / rev(sides)))))
  vapply(counts * prod(sides) / area(X$window), of_type, numeric(2))
}

expand_random <- function(Q) {
  drawn <- call_core(core_random_dummies, tiling_request(Q))
  # spatstat pairs these with the tiles of its own second pattern.
  Q$param$inD <- if (Q$param$how == "stratrand") sprintf("1_%d", as.integer(drawn$tiles))
  logistic_scheme(Q$data, drawn$sites, Q$param)
}

logistic_scheme <- function(X, sites, param) {
  number <- c(type_numbers(X), type_numbers(sites))
  weight <- (area(X$window) * diff(X$clock$period %||% 0:1) / tabulate(number))[number]
  Q <- new_quad(X, as_pattern(sites, X$window, X$clock), weight, param)
  structure(Q, class = c(if (!is.null(X$clock)) "stquad", "logiquad", "quad"))
}

# The fit's `used`, which it does not store with a tiling.
rows_in_use <- function(fit, sites, trend = fit$spec$trend) {
  is_lost <- has_gap(suppressWarnings(trend_frame(trend, sites)))
  domain_rows(fit$spec, sites, fit$rbord) & !is_lost
}
