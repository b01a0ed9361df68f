# The trend of a process, in the form that the samplers take: a piecewise constant envelope and,
# if that is not the trend itself, the function that workers may ask for exact values.

# The request's entries for the process in `window`. With `exact = FALSE`, a fit's trend is replaced
# by a fine image of it. `headroom` scales an envelope that is a bound.
core_process <- function(process, window, exact = TRUE, headroom = 1) {
  layers <- trend_layers(process, window, exact || isTRUE(process$sizes$varies))
  is_bound <- isTRUE(attr(layers, "is_bound"))
  scales <- rep(process$beta, each = max(1, length(layers) / length(process$beta))) *
    if (is_bound) headroom else 1
  tops <- if (is.null(layers)) 1 else vapply(layers, function(layer) max(layer$values), 0)
  request <- list(
    terms = simulation_terms(process, max(scales * tops)),
    theta = process$theta,
    window = core_window(window),
    beta = process$beta,
    envelope = layers,
    scales = scales,
    sizes = process$sizes$laws
  )
  evaluate <- function(sites) {
    process$beta[type_numbers(sites)] * check_trend_values(process$trend(sites))
  }
  request <- c(request, core_space(process$clock, process$types))
  list(request = request, trend = if (is_bound) evaluate)
}

# For one type after another, a raster for each part of the period. With `is_bound`, they only guide
# the proposals.
trend_layers <- function(process, window, exact) {
  if (is.null(process$trend)) {
    side <- if (is.rectangle(window)) 1 else 32
    level <- list(extent = c(window$xrange, window$yrange), rows = side, values = rep(1, side^2))
    if (!is.null(process$types)) rep(list(level), length(process$types))
  } else if (is.im(process$trend)) {
    list(image_envelope(process$trend, window))
  } else {
    sampled_layers(process, window, exact)
  }
}

sampled_layers <- function(process, window, exact) {
  changes <- !is.null(process$clock) && !process$is_static
  bounds <- changes || exact || is.null(process$fit)
  shrink <- if (is.null(process$clock)) min(1, 2 / sqrt(length(process$types))) else 1
  grid <- if (bounds) {
    as.mask(Frame(window), dimyx = if (changes) 48 else ceiling(192 * shrink))
  } else {
    fine_grid(process$fit, window, shrink)
  }
  request <- c(
    core_grid(grid),
    core_space(process$clock, process$types),
    list(window = core_window(window), changes = changes, bounds = bounds)
  )
  values <- run_core(core_envelope, request, NULL, function(u) check_trend_values(process$trend(u)))
  structure(lapply(values, core_raster, grid = grid), is_bound = bounds)
}

simulation_terms <- function(process, intensity) {
  adapt <- function(term, theta) {
    unit <- size_unit(term, "largest")
    term$par <- kinds[[term$kind]]$for_simulation(theta, term$par, intensity * unit^2)
    term
  }
  Map(
    adapt,
    core_terms(process$interaction),
    split_coefficients(process$interaction, process$theta)
  )
}

check_trend_values <- function(values) {
  is_bad <- if (is.numeric(values) || is.logical(values)) !is.finite(values) | values < 0 else TRUE
  if (any(is_bad)) {
    abort(
      "trend",
      "The trend must be finite and not negative in the window, but it is %s there.",
      describe_value(values[is_bad][1])
    )
  }
  as.double(values)
}

image_envelope <- function(image, window) {
  slack <- 1e-6 * min(image$xstep, image$ystep)
  if (!is.subset.owin(window, grow.rectangle(Frame(image), slack))) {
    abort("trend", "The image in `trend` does not cover the simulation window.")
  }
  core_raster(image, check_trend_values(replace_na(image_at(image, pixel_centres(image)), 0)))
}

# For each pixel, the one whose centre stands for it: itself if that is in the window, a neighbour
# if it is just outside, where the trend may not be defined, and otherwise NA.
pixel_sources <- function(window, grid) {
  call_core(core_pixel_sources, c(core_grid(grid), list(window = core_window(window))))$sources
}

# At least 256 pixels a side, and 16 for each data point; or for many types, a `shrink` of that
# side.
fine_grid <- function(fit, window, shrink = 1) {
  side <- ceiling(shrink * min(2048, max(256, 4 * sqrt(nobs(fit)))))
  aligned_grid(fit$first_order, window, c(side, side))
}

# At least these `counts` of pixels along x and y. They subdivide those of the trend's finest image,
# if it has one, so that its steps fall in the right places.
aligned_grid <- function(trend, window, counts) {
  images <- Filter(is.im, trend$variables)
  if (length(images) == 0) {
    return(as.mask(Frame(window), dimyx = rev(counts)))
  }
  step <- sidelengths(Frame(window)) / counts
  image <- images[[which.min(vapply(images, function(z) z$xstep * z$ystep, 0))]]
  step <- c(image$xstep, image$ystep) / ceiling(c(image$xstep, image$ystep) / step)
  centres <- function(range, edge, step) {
    edge +
      step *
        (seq(floor((range[1] - edge) / step + 1e-9), ceiling((range[2] - edge) / step - 1e-9) - 1) +
          0.5)
  }
  list(
    xcol = centres(window$xrange, image$xcol[1] - image$xstep / 2, step[1]),
    xstep = step[1],
    yrow = centres(window$yrange, image$yrow[1] - image$ystep / 2, step[2]),
    ystep = step[2]
  )
}
