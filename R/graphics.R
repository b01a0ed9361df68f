# Pieces shared by the plot methods.

# Lays out `n` panels until the calling function returns.
local_panels <- function(n, layout = rev(grDevices::n2mfrow(n)), ..., frame = parent.frame()) {
  if (n > 1) {
    old <- graphics::par(mfrow = layout, ...)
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
