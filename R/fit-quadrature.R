# The quadrature scheme of a planar fit.

make_quadrature <- function(spec) {
  if (!is.null(spec$Q)) {
    return(spec$Q)
  }
  if (has_time(spec$X)) {
    return(space_time_quadrature(spec))
  }
  sizes <- intersect(names(spec$quad.args), c("nd", "eps"))
  spec[sizes] <- spec$quad.args[sizes]
  window <- Window(spec$X)
  wanted <- if (is.null(spec$eps)) {
    rep_len(spec$nd %||% (2 * sqrt(spec$X$n)), 2)
  } else {
    sidelengths(Frame(window)) / spec$eps
  }
  options <- Filter(Negate(is.null), spec[c("nd", "eps", "dummytype")])
  check_grid_size(wanted, Find(function(arg) arg != "dummytype", names(options)), "dummy points")
  options[names(spec$quad.args)] <- spec$quad.args
  if (spec$method == "logi") {
    if (!is.null(spec$eps)) {
      options$nd <- ceiling(wanted)
    }
    return(do.call(quadscheme.logi, c(list(spec$X), options)))
  }
  (if (length(options) == 0) default_quadrature(spec$X)) %||%
    do.call(quadscheme, c(list(spec$X), options))
}

new_quad <- function(data, dummy, weight, param) {
  structure(list(data = data, dummy = dummy, w = weight, param = param), class = "quad")
}

# spatstat's default scheme, made faster, where it has one dummy point at the centre of each tile.
# Otherwise NULL.
default_quadrature <- function(X) {
  window <- Window(X)
  nd <- pmax(rep_len(spatstat.options("ndummy.min"), 2), 10 * ceiling(2 * sqrt(X$n) / 10))
  pixels <- pmax(nd, rep_len(spatstat.options("npixel"), 2))
  if (is.rectangle(window)) {
    dummy <- join_sites(gridcentres(window, nd[1], nd[2]), corners(window))
    areas <- rep(area(window) / prod(nd), prod(nd))
  } else if (is.polygonal(window) && all(pixels == nd)) {
    mask <- as.mask(window, dimyx = rev(nd))
    centres <- list(x = rep(mask$xcol, nd[2]), y = rep(mask$yrow, each = nd[1]))
    dummy <- join_sites(
      take_sites(centres, t(mask$m)),
      take_sites(corners(window), inside.owin(corners(window), w = window))
    )
    areas <- as.vector(t(pixellate(window, dimyx = rev(nd))$v))
  } else {
    return(NULL)
  }
  along <- function(at, range, n) {
    pmax.int(1, pmin.int(n, ceiling(n * (at - range[1]) / diff(range))))
  }
  tile_of <- function(sites) {
    along(sites$x, window$xrange, nd[1]) + nd[1] * (along(sites$y, window$yrange, nd[2]) - 1)
  }
  tile <- c(
    tile_of(X),
    if (is.rectangle(window)) c(seq_along(areas), tile_of(corners(window))) else tile_of(dummy)
  )
  param <- list(
    weight = list(method = "grid", ntile = nd, npix = pixels, areas = areas),
    dummy = list(
      nd = nd,
      random = FALSE,
      quasi = FALSE,
      verbose = FALSE,
      orig = setNames(list(), character())
    )
  )
  new_quad(X, as_pattern(dummy, window), (areas / tabulate(tile, prod(nd)))[tile], param)
}

# Data points come first. `identity` says which data point a site is, or 0.
quadrature_sites <- function(Q) {
  sites <- join_sites(Q$data, Q$dummy)
  identity <- c(seq_len(Q$data$n), integer(Q$dummy$n))
  c(
    sites,
    list(
      weight = as.double(Q$w),
      identity = identity,
      window = Window(Q$dummy),
      rho = if (inherits(Q, "logiquad")) Q$param$rho
    )
  )
}
