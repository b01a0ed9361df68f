#' @rdname check_fit
#' @export
plot.fit_check <- function(x, panels = 9, ...) {
  if (is.null(x$curves)) {
    abort("not_converged", "The check has no curves to plot: %s", describe_check(x))
  }
  shown <- check_panels(x$curves, check_count(panels, "panels", least = 1, most = 36))
  local_panels(length(shown), mar = c(3.5, 3.8, 2, 1), mgp = c(2.2, 0.7, 0), always = TRUE)
  lapply(shown, plot_check_panel, ...)
  invisible(x)
}

# The rows of the `most` curves that are farthest outside the envelope, or nearest to its edge.
# All the counts are one panel, and each class has only its worst blocks and lag.
check_panels <- function(curves, most) {
  is_own <- curves$part %in% c("count", "statistic")
  panels <- split(curves, ifelse(is_own, -(curves$part == "count"), curve_keys(curves)))
  panels <- panels[order(-vapply(panels, function(rows) max(rows$excess), 0))]
  subject <- function(rows) {
    part <- sub("spread", "block", rows$part[1])
    types <- if (!part %in% c("count", "statistic")) sort(c(rows$from[1], rows$to[1]))
    paste(c(part, types), collapse = " ")
  }
  is_dull <- function(rows) rows$part[1] == "statistic" && max(rows$excess) <= 1
  panels <- Filter(Negate(is_dull), panels)
  unname(utils::head(panels[!duplicated(vapply(panels, subject, ""))], most))
}

outside_colour <- "#D1322B"

part_titles <- c(
  c(count = "Counts", statistic = "Statistics", block = "Blocks", L = "L", G = "G"),
  c(size = "Sizes", correlation = "Mark correlation")
)

# The axes of each part that is a curve.
curve_axes <- list(
  L = c("r", "L(r), less expected"),
  G = c("r", "G(r)"),
  size = c("Size", "Share no larger, less expected"),
  correlation = c("r", "Relative product")
)

plot_check_panel <- function(rows, ...) {
  first <- rows[1, ]
  title <- part_titles[[first$part]]
  types <- if (!first$part %in% c("count", "statistic")) name_types(first)
  details <- c(types, if (!is.na(first$lag)) paste("lag", brief(first$lag)))
  defaults <- list(
    main = paste0(title, if (any(nzchar(details))) ": ", toString(details[nzchar(details)])),
    col.main = if (max(rows$excess) > 1) outside_colour else "black",
    cex.main = 1
  )
  blocks <- rows[rows$part == "block", ]
  if (first$part %in% names(curve_axes)) {
    plot_check_curve(rows, defaults, ...)
  } else if (first$part != "block") {
    plot_check_values(rows, defaults, ...)
  } else if (is.na(first$pattern) && is.na(first$lag)) {
    plot_check_map(blocks, defaults, ...)
  } else {
    blocks$from <- if (is.na(first$pattern)) brief(blocks$t) else blocks$pattern
    plot_check_values(blocks, defaults, ...)
  }
}

plot_check_curve <- function(rows, defaults, ...) {
  base <- if (rows$part[1] %in% c("L", "size")) rows$expected else 0
  labels <- setNames(as.list(curve_axes[[rows$part[1]]]), c("xlab", "ylab"))
  plot_band(rows$r, rows$observed - base, rows$lo - base, rows$hi - base, c(defaults, labels), ...)
  graphics::lines(rows$r, rows$expected - base, lty = 3)
  is_out <- rows$excess > 1
  graphics::points(rows$r[is_out], (rows$observed - base)[is_out], pch = 20, col = outside_colour)
}

# The values that are farthest out, each relative to what is expected.
plot_check_values <- function(rows, defaults, ...) {
  rows <- rows[sort(utils::head(order(-rows$excess), 25)), ]
  place <- seq_len(nrow(rows))
  is_count <- rows$part[1] != "statistic"
  unit <- if (is_count) pmax(rows$expected, 1) else pmax((rows$hi - rows$lo) / 2, 1e-300)
  scaled <- (rows[c("observed", "lo", "hi")] - rows$expected) / unit + is_count
  frame <- list(
    x = range(place) + c(-0.5, 0.5),
    y = range(unlist(scaled)),
    type = "n",
    xaxt = "n",
    xlab = "",
    ylab = if (is_count) "Data / expected" else "Data less expected, scaled"
  )
  call_with_defaults(graphics::plot.default, c(frame, defaults), ...)
  graphics::rect(place - 0.4, scaled$lo, place + 0.4, scaled$hi, col = "grey85", border = NA)
  graphics::abline(h = as.double(is_count), lty = 3)
  colours <- ifelse(rows$excess > 1, outside_colour, "black")
  graphics::points(place, scaled$observed, pch = 20, col = colours)
  labels <- abbreviate(replace_na(rows$from, "points"), 8)
  graphics::axis(1, place, labels, las = if (nrow(rows) > 3) 2 else 1, cex.axis = 0.8)
}

# Red blocks have too many points, and blue ones too few. Those outside the envelope have a frame.
plot_check_map <- function(rows, defaults, ...) {
  x <- rows$x + outer(rows$width, c(-0.5, 0.5))
  y <- rows$y + outer(rows$height, c(-0.5, 0.5))
  top <- max(4, abs(rows$z))
  xlab <- sprintf("z from %.1f (blue) to %.1f (red)", min(rows$z), max(rows$z))
  frame <- list(x = range(x), y = range(y), type = "n", asp = 1, xlab = xlab, ylab = "", bty = "n")
  call_with_defaults(graphics::plot.default, c(frame, defaults), ...)
  colours <- grDevices::hcl.colors(65, "Blue-Red 3")[33 + round(32 * rows$z / top)]
  graphics::rect(x[, 1], y[, 1], x[, 2], y[, 2], col = colours, border = NA)
  is_out <- rows$excess > 1
  graphics::rect(x[is_out, 1], y[is_out, 1], x[is_out, 2], y[is_out, 2])
}
