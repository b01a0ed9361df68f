#' Plot the history of a chain
#'
#' Draws the number of points and each sufficient statistic against the step, or the states that
#' `nsave` kept. Both cover the whole simulation window.
#'
#' @param x The `history` attribute of a pattern from [rmh()] with `track = TRUE`.
#' @param ... Graphical arguments.
#' @param what `"traces"` or `"states"`.
#' @return Invisibly, the traces as a data frame with a row for the start and for each step; or the
#'   states.
#' @examples
#' model <- list(cif = "strauss", par = list(beta = 200, gamma = 0.2, r = 0.07), w = square(1))
#' X <- rmh(model, list(n.start = 0), nrep = 5000, nsave = 1000, track = TRUE, expand = 1)
#' plot(attr(X, "history"))
#' plot(attr(X, "history"), what = "states")
#' @export
plot.rmh_history <- function(x, ..., what = c("traces", "states")) {
  if (check_choice(what, "what", c("traces", "states")) == "states") {
    states <- attr(x, "states") %||%
      abort("argument", "No states were saved: give `nsave` to rmh().")
    call_with_defaults(
      function(...) plot(states, ...),
      list(main = "", pch = 16, cex = 0.6, mar.panel = c(0, 0, 1, 0)),
      ...
    )
    return(invisible(states))
  }
  traces <- attr(x, "traces")
  shown <- unique(round(seq(1, nrow(traces), length.out = 5000)))
  local_panels(ncol(traces), c(ncol(traces), 1), mar = c(4, 4, 1, 1))
  for (name in names(traces)) {
    call_with_defaults(
      graphics::plot.default,
      list(x = shown - 1, y = traces[[name]][shown], type = "s", xlab = "step", ylab = name),
      ...
    )
  }
  invisible(traces)
}

new_history <- function(history, labels, states) {
  kinds <- structure(history$moves, levels = c("Birth", "Death", "Shift"), class = "factor")
  steps <- list2DF(c(
    list(proposaltype = kinds),
    history[c("accepted", "numerator", "denominator")]
  ))
  structure(
    steps,
    traces = list2DF(setNames(history$traces, c("points", labels))),
    states = states,
    class = c("rmh_history", "data.frame")
  )
}
