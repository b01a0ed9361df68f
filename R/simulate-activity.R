# The trend of a process, in the form that the samplers take: a piecewise constant envelope and,
# if that is not the trend itself, the function that workers may ask for exact values.

# The request's entries for the process in `window`. With `exact = FALSE`, a fit's trend is replaced
# by a fine image of it. `headroom` scales an envelope. `thinning` is a factor of the trend, at most
# 1.
core_process <- function(process, window, exact = TRUE, headroom = 1, thinning = NULL) {
  trend <- process$trend
  types <- process$types
  layers <- if (is.null(types)) {
    trend_layers(process, window, exact)
  } else {
    type_layers(process, window, exact)
  }
  is_bound <- isTRUE(attr(layers, "is_bound"))
  scale <- function(layer, beta) {
    replace(layer, "values", list(layer$values * beta * if (is_bound) headroom else 1))
  }
  envelope <- if (!is.null(layers)) {
    Map(scale, layers, rep(process$beta, each = length(layers) / length(process$beta)))
  }
  top <- if (is.null(layers)) {
    process$beta
  } else {
    max(vapply(envelope, function(layer) max(layer$values), 0))
  }
  request <- list(
    terms = simulation_terms(process, top),
    theta = process$theta,
    window = core_window(window),
    period = c(process$clock$period, process$clock$step),
    types = types,
    beta = process$beta,
    envelope = envelope
  )
  evaluate <- function(sites) {
    process$beta[type_numbers(sites)] *
      (if (!is.null(trend)) check_trend_values(trend(sites)) else 1) *
      if (!is.null(thinning)) thinning(sites) else 1
  }
  list(request = request, trend = if (is_bound || !is.null(thinning)) evaluate)
}

# One raster for each part of the period. With `is_bound`, they only guide the proposals.
trend_layers <- function(process, window, exact) {
  at_time <- function(t) function(sites) process$trend(with_times(sites, process$clock, t))
  if (is.null(process$trend)) {
    NULL
  } else if (is.im(process$trend)) {
    list(image_envelope(process$trend, window))
  } else if (!is.null(process$clock) && !process$is_static) {
    structure(changing_envelope(at_time, window, process$clock), is_bound = TRUE)
  } else if (!exact && !is.null(process$fit)) {
    list(sample_trend(at_time(process$clock$period[1]), window, fine_grid(process$fit, window)))
  } else {
    structure(list(bounding_envelope(at_time(process$clock$period[1]), window)), is_bound = TRUE)
  }
}

changing_envelope <- function(at_time, window, clock) {
  steps <- if (clock$step > 0) round(diff(clock$period) / clock$step) else 48
  count <- max(which(steps %% seq_len(48) == 0))
  edges <- snap_times(
    seq(clock$period[1], clock$period[2] - clock$step, length.out = max(48, count) + 1),
    clock
  )
  samples <- lapply(edges, function(t) bounding_envelope(at_time(t), window, 48))
  floor <- 0.01 * mean(vapply(samples, function(sample) mean(sample$values), 0))
  layer <- function(k) {
    near <- samples[
      abs(seq(0, 1, length.out = length(edges)) - (k - 0.5) / count) <= 0.5 / count + 1.01 / 48
    ]
    replace(near[[1]], "values", list(do.call(pmax, c(lapply(near, `[[`, "values"), floor))))
  }
  lapply(seq_len(count), layer)
}

simulation_terms <- function(process, intensity) {
  adapt <- function(term, theta) {
    term$par <- kinds[[term$kind]]$for_simulation(theta, term$par, intensity)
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

# The trend at the centres of the pixels that meet the window, and 0 elsewhere.
sample_trend <- function(trend, window, grid) {
  source <- pixel_sources(window, grid)
  inside <- which(source == seq_along(source))
  values <- replace(
    numeric(length(source)),
    inside,
    check_trend_values(trend(take_sites(pixel_centres(grid), inside)))
  )
  core_raster(grid, matrix(replace_na(values[source], 0), length(grid$yrow)))
}

# For each pixel, the one whose centre stands for it: itself if that is in the window, a neighbour
# if it is just outside, where the trend may not be defined, and otherwise NA.
pixel_sources <- function(window, grid) {
  inside <- is_inside(pixel_centres(grid), window)
  source <- matrix(ifelse(inside, seq_along(inside), NA), length(grid$yrow))
  for (layer in seq_len(2 * anyNA(source))) {
    source <- ifelse(is.na(source), neighbour_maximum(source), source)
  }
  as.vector(source)
}

# The largest value among each pixel and its eight neighbours, ignoring NA.
neighbour_maximum <- function(values) {
  along_rows <- function(m) {
    rows <- seq_len(nrow(m))
    pmax(
      m,
      m[pmax(rows - 1, 1), , drop = FALSE],
      m[pmin(rows + 1, nrow(m)), , drop = FALSE],
      na.rm = TRUE
    )
  }
  t(along_rows(t(along_rows(values))))
}

# Above the trend unless it has a peak narrower than a pixel, and nowhere 0, so that every site can
# be proposed.
bounding_envelope <- function(trend, window, side = 192) {
  envelope <- sample_trend(trend, window, as.mask(Frame(window), dimyx = side))
  values <- neighbour_maximum(envelope$values)
  # Towards an edge, the trend goes on rising past the last pixel's centre.
  values <- values + (values + neighbour_maximum(-envelope$values)) / 2
  envelope$values <- pmax(1.02 * values, 0.01 * mean(values), 1e-12 / area(Frame(window)))
  envelope
}

# At least 256 pixels a side, and 16 for each data point; or for many types, a `shrink` of that
# side.
fine_grid <- function(fit, window, shrink = 1) {
  side <- ceiling(shrink * min(2048, max(256, 4 * sqrt(nobs(fit)))))
  aligned_grid(fit$first_order, window, sidelengths(Frame(window)) / side) %||%
    as.mask(Frame(window), dimyx = side)
}

# Pixels no larger than `step` that subdivide those of the trend's finest image, so that its steps
# fall in the right places. NULL if it has no image.
aligned_grid <- function(trend, window, step) {
  images <- Filter(is.im, trend$variables)
  if (length(images) == 0) {
    return(NULL)
  }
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
