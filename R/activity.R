# The trend of a process, in the form that the samplers take: a piecewise constant envelope and,
# if that is not the trend itself, the function that workers may ask for exact values.

# The request's entries for the process in `window`. With `exact = FALSE`, a fit's trend is replaced
# by a fine image of it. `headroom` scales an envelope.
core_process <- function(process, window, exact = TRUE, headroom = 1) {
  request <- function(intensity) {
    list(
      terms = simulation_terms(process, intensity),
      theta = process$theta,
      window = core_window(window)
    )
  }
  trend <- process$trend
  if (is.null(trend)) {
    return(list(request = c(request(process$beta), beta = process$beta)))
  }
  evaluate <- NULL
  if (is.im(trend)) {
    envelope <- image_envelope(trend, window)
  } else if (!exact && !is.null(process$fit)) {
    envelope <- sample_trend(trend, window, fine_grid(process$fit, window))
  } else {
    envelope <- bounding_envelope(trend, window)
    envelope$values <- envelope$values * headroom
    evaluate <- function(sites) process$beta * check_trend_values(trend(sites))
  }
  envelope$values <- envelope$values * process$beta
  list(request = c(request(max(envelope$values)), list(envelope = envelope)), trend = evaluate)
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
      "The trend must be finite and not negative in the window, but it is ",
      describe_value(values[is_bad][1]),
      " there."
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
bounding_envelope <- function(trend, window) {
  envelope <- sample_trend(trend, window, as.mask(Frame(window), dimyx = 192))
  values <- neighbour_maximum(envelope$values)
  # Towards an edge, the trend goes on rising past the last pixel's centre.
  values <- values + (values + neighbour_maximum(-envelope$values)) / 2
  envelope$values <- pmax(1.02 * values, 0.01 * mean(values), 1e-12 / area(Frame(window)))
  envelope
}

# At least 256 pixels a side, and 16 for each data point.
fine_grid <- function(fit, window) {
  side <- min(2048, max(256, ceiling(4 * sqrt(nobs(fit)))))
  aligned_grid(fit$trend, window, sidelengths(Frame(window)) / side) %||%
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
