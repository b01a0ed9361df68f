# Pieces shared by the plot methods.

# Lays out `n` panels until the calling function returns. One panel gets the graphical parameters
# in `...` only if `always`.
local_panels <- function(
  n,
  layout = rev(grDevices::n2mfrow(n)),
  ...,
  always = FALSE,
  frame = parent.frame()
) {
  if (n > 1 || always) {
    old <- if (n > 1) graphics::par(mfrow = layout, ...) else graphics::par(...)
    do.call(on.exit, list(as.call(list(graphics::par, old)), add = TRUE), envir = frame)
  }
}

# Calls `f` with the user's arguments in place of ours.
call_with_defaults <- function(f, defaults, ...) {
  given <- list(...)
  do.call(f, c(defaults[!names(defaults) %in% names(given)], given), quote = TRUE)
}

plot_surface <- function(image, title, ...) {
  call_with_defaults(
    function(...) plot(image, ...),
    list(main = title, col = grDevices::hcl.colors(128)),
    ...
  )
}

# Circles for positive masses and squares for negative ones, with area proportional to size.
draw_atoms <- function(X, mass, col = "white") {
  size <- sqrt(abs(mass) / max(abs(mass), 1e-300, na.rm = TRUE))
  graphics::points(X$x, X$y, pch = ifelse(mass < 0, 0, 1), cex = 1.2 * size, col = col)
}

# A curve over a grey band. The band may have abscissae `at` of its own, or be NULL.
plot_band <- function(x, y, lo, hi, defaults, ..., at = x) {
  is_log <- isTRUE(grepl("y", list(...)[["log"]]))
  values <- c(y, lo, hi, as.numeric(is_log))
  height <- range(values[!is_log | values > 0], finite = TRUE)
  frame <- list(x = range(x, at), y = height, type = "n")
  call_with_defaults(graphics::plot.default, c(frame, defaults), ...)
  if (is_log) {
    below <- 10^(graphics::par("usr")[3] - 1)
    y <- pmax(y, below)
    lo <- pmax(lo, below)
    hi <- pmax(hi, below)
  }
  known <- which(is.finite(lo + hi))
  graphics::polygon(
    at[c(known, rev(known))],
    c(lo[known], hi[rev(known)]),
    col = "grey85",
    border = NA
  )
  graphics::lines(x, y)
  graphics::box()
}

# Blue for negative values and red for positive ones.
plot_signed <- function(image, title, ...) {
  defaults <- list(
    col = grDevices::hcl.colors(128, "Blue-Red"),
    zlim = c(-1, 1) * max(abs(range(image)), 1e-300)
  )
  call_with_defaults(function(...) plot_surface(image, title, ...), defaults, ...)
}
