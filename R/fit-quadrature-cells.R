# The cells of a converged quadrature: rectangles that tile the window's frame, and within which the
# trend is close to linear, or is so on each side of a chord. A list of cells has `x`, `y` (the
# centres), `width` and `height`; and at the end `chord`, a matrix of x0, y0, x1, y1 or NA.

# A cell is rough if a covariate departs from a plane by this share of its range.
roughness_limit <- 0.02
most_aligned_cells <- 2^18
most_rough_cells <- 2^17

# About `side` by `side` cells. Rough ones are split, up to `depth` times, until a chord parts them.
trend_cells <- function(spec, frame, side, depth) {
  probe <- new_probe(spec)
  cells <- base_cells(spec$trend, frame, if (is.null(probe)) side else side / 2)
  is_large <- function(cells) cells$width * cells$height > 1.5 * area(frame) / side^2
  done <- parted <- list()
  for (round in seq_len(depth * !is.null(probe))) {
    values <- probe(join_sites(cells, cell_corners(cells, 0.998)))
    at <- lapply(0:4, function(k) values[k * length(cells$x) + seq_along(cells$x), , drop = FALSE])
    rough <- is_rough(at)
    if (sum(rough) > most_rough_cells) {
      break
    }
    smooth <- take_cells(cells, !rough)
    cells <- take_cells(cells, rough)
    done <- c(done, list(if (any(is_large(smooth))) split_cells(smooth) else smooth))
    if (round > 2 && any(rough)) {
      sides <- crossed_sides(cells, lapply(at[-1], function(v) v[rough, , drop = FALSE]))
      parted <- c(parted, list(c(take_cells(cells, sides$is_parted), sides)))
      cells <- take_cells(cells, !sides$is_parted)
    }
    cells <- split_cells(cells)
    if (length(cells$x) == 0) break
  }
  all <- bind_cells(c(parted, done, list(cells)))
  chords <- find_chords(parted, probe)
  c(all, list(chord = rbind(chords, matrix(NA_real_, length(all$x) - NROW(chords), 4))))
}

take_cells <- function(cells, rows) lapply(cells, `[`, rows)

bind_cells <- function(parts) {
  field <- function(name) unlist(lapply(parts, `[[`, name))
  lapply(setNames(nm = c("x", "y", "width", "height")), field)
}

# Cells follow the pixels of the finest image, on which it is constant, unless those are too many.
base_grid <- function(trend, frame, side) {
  lengths <- sidelengths(frame)
  counts <- ceiling(pmin(side^2, side * sqrt(lengths / rev(lengths))))
  grid <- aligned_grid(trend, frame, lengths / counts)
  if (is.null(grid) || pixel_count(grid) > max(most_aligned_cells, 4 * side^2)) {
    grid <- as.mask(frame, dimyx = rev(counts))
  }
  grid
}

base_cells <- function(trend, frame, side) {
  grid <- base_grid(trend, frame, side)
  cells <- pixel_centres(grid)
  c(
    cells,
    list(width = rep(grid$xstep, length(cells$x)), height = rep(grid$ystep, length(cells$x)))
  )
}

# One site towards each corner of each cell, `share` of the way out: first all the lower left ones,
# then lower right, upper left and upper right.
cell_corners <- function(cells, share) {
  away <- function(signs, size) rep(signs, each = length(size)) * size * share / 2
  list(
    x = cells$x + away(c(-1, 1, -1, 1), cells$width),
    y = cells$y + away(c(-1, -1, 1, 1), cells$height)
  )
}

split_cells <- function(cells) {
  c(cell_corners(cells, 0.5), lapply(cells[c("width", "height")], function(size) rep(size / 2, 4)))
}

# A function that gives the variables that could jump, at any sites and as shares of their ranges,
# with NA outside the window. NULL if there are none.
new_probe <- function(spec) {
  terms <- spec$trend$terms
  calls <- attr(terms, "predvars")
  calls <- calls[c(TRUE, !vapply(as.list(attr(terms, "variables"))[-1], is_polynomial, NA))]
  if (length(calls) == 1 && is.null(spec$subset)) {
    return(NULL)
  }
  ranges <- NULL
  function(sites) {
    inside <- which(is_inside(sites, Window(spec$X)))
    values <- matrix(NA_real_, length(sites$x), max(1, length(ranges)))
    if (length(inside)) {
      known <- jumping_values(spec, calls, take_sites(sites, inside))
      ranges <<- ranges %||% pmax(apply(known, 2, function(v) diff(range(v))), 1e-300)
      values <- (known / rep(ranges, each = nrow(known)))[
        match(seq_along(sites$x), inside),
        ,
        drop = FALSE
      ]
    }
    values
  }
}

jumping_values <- function(spec, calls, sites) {
  trend <- spec$trend
  variables <- suppressWarnings(eval_at(
    calls,
    evaluate_variables(trend$variables, sites, trend$covfunargs),
    sites,
    environment(trend$terms)
  ))
  as_numbers <- function(v) {
    if (is.factor(v) || is.character(v)) {
      v <- match(as.character(v), unique(unlist(trend$levels)))
    }
    matrix(as.double(v), length(sites$x), NCOL(v))
  }
  values <- do.call(cbind, c(lapply(variables, as_numbers), list(numeric(length(sites$x)))))
  is_open <- is.finite(rowSums(values))
  if (!is.null(spec$subset)) {
    is_open <- is_open & subset_rows(spec$subset, sites, trend$covfunargs)
  }
  values[!is_open, ] <- 0
  values[, ncol(values)] <- is_open
  values
}

row_maxima <- function(matrix) {
  do.call(pmax, c(lapply(seq_len(ncol(matrix)), function(k) matrix[, k]), na.rm = TRUE))
}

# `at` holds the values at the centres, and then at each corner.
is_rough <- function(at) {
  bend <- pmax(
    abs(at[[2]] + at[[5]] - 2 * at[[1]]),
    abs(at[[3]] + at[[4]] - 2 * at[[1]]),
    na.rm = TRUE
  )
  # On the window's edge some values are lost, and only a large step between the rest shows a jump.
  step <- do.call(pmax, c(at, na.rm = TRUE)) - do.call(pmin, c(at, na.rm = TRUE))
  replace_na(row_maxima(pmax(bend, step / 8, na.rm = TRUE)) > roughness_limit, FALSE)
}

# The cells in which a jump crosses exactly two sides. `ends` has the places and values at the low
# ends of the first and second such side, and then at their high ends.
crossed_sides <- function(cells, corners) {
  n <- length(cells$x)
  sides <- rbind(c(1, 2), c(3, 4), c(1, 3), c(2, 4))
  steps <- matrix(
    apply(sides, 1, function(ends) row_maxima(abs(corners[[ends[1]]] - corners[[ends[2]]]))),
    n,
    4
  )
  is_crossed <- steps > row_maxima(steps) / 3
  is_parted <- rowSums(is_crossed) %in% 2
  table <- cbind(do.call(cbind, cell_corners(cells, 0.998)), do.call(rbind, corners))
  end <- function(tie, k) {
    side <- max.col(is_crossed[is_parted, , drop = FALSE], tie)
    table[(sides[side, k] - 1) * n + which(is_parted), , drop = FALSE]
  }
  list(is_parted = is_parted, ends = Map(end, c("first", "last"), c(1, 1, 2, 2)))
}

# The chord between the two crossings of each parted cell. All are found together, because a
# covariate's function may have a large cost per call.
find_chords <- function(parted, probe) {
  gather <- function(k) do.call(rbind, lapply(parted, function(part) part$ends[[k]]))
  if (NROW(gather(1)) > 0) {
    crossings <- bisect_jumps(rbind(gather(1), gather(2)), rbind(gather(3), gather(4)), probe)
    matrix(crossings, ncol = 4)[, c(1, 3, 2, 4), drop = FALSE]
  }
}

# Halves the segments from `low` to `high`, keeping the half with the larger step.
bisect_jumps <- function(low, high, probe) {
  for (halving in 1:6) {
    middle <- (low[, 1:2, drop = FALSE] + high[, 1:2, drop = FALSE]) / 2
    middle <- cbind(middle, probe(list(x = middle[, 1], y = middle[, 2])))
    step_to <- function(end) row_maxima(abs(end - middle)[, -(1:2), drop = FALSE])
    is_below <- replace_na(step_to(low) > step_to(high), TRUE)
    high[is_below, ] <- middle[is_below, ]
    low[!is_below, ] <- middle[!is_below, ]
  }
  (low[, 1:2] + high[, 1:2]) / 2
}
