#' @importFrom spatstat.explore envelope
#' @export
spatstat.explore::envelope

#' Simulation envelopes of a fit
#'
#' Simulates the fit in parallel, and hands the patterns to [spatstat.explore::envelope()].
#' Patterns with fewer than two points have no summary, so they are drawn again, with a warning.
#'
#' For many patterns, the curve is the mean of their summaries, weighted by their numbers of points.
#'
#' @param Y A fit from [ppm()] or [mppm()].
#' @param funargs A list of arguments for `fun`.
#' @param fun A summary function. The default is [spatstat.explore::Kest()].
#' @param nsim The number of simulations. A global envelope uses `nsim2` more, to estimate the mean.
#' @param ... Arguments for [spatstat.explore::envelope()] or for `fun`.
#' @param fix.marks Whether each simulation has the data's number of points of each type.
#' @param fix.n Whether each simulation has as many points as the data.
#' @param start,control,nrep As in [rmh()].
#' @param global,nsim2,simulate,verbose,Yname As in [spatstat.explore::envelope()].
#' @return An `envelope` object.
#' @examples
#' plot(envelope(ppm(swedishpines ~ 1, Strauss(9)), spatstat.explore::Lest, nsim = 39))
#' @export
envelope.hppm <- function(
  Y,
  fun = spatstat.explore::Kest,
  nsim = 99,
  ...,
  fix.n = FALSE,
  start = NULL,
  control = NULL,
  nrep = NULL,
  global = FALSE,
  nsim2 = nsim,
  simulate = NULL,
  verbose = TRUE,
  Yname = NULL,
  fix.marks = FALSE
) {
  is_ours <- is.null(simulate)
  if (is_ours) {
    control <- check_named_list(unclass_control(control), "control")
    control$nrep <- nrep %||% control$nrep
    if (check_flag(fix.n, "fix.n") || check_flag(fix.marks, "fix.marks")) {
      control$p <- 1
      control$fixall <- control$fixall %||% fix.marks
    }
    total <- check_nsim(nsim) + if (check_flag(global, "global")) check_nsim(nsim2) else 0
    draw <- function(nsim) {
      rmh(Y, start, control, nsim = nsim, drop = FALSE, saveinfo = FALSE, verbose = verbose)
    }
    simulate <- redraw_tiny(draw(total), draw, min(2, nobs(Y)))
  }
  result <- envelope(
    user_pattern(Y),
    fun,
    nsim,
    ...,
    simulate = simulate,
    global = global,
    nsim2 = nsim2,
    verbose = FALSE,
    Yname = Yname %||% Y$spec$name
  )
  if (is_ours) {
    attr(result, "einfo")$simtype <- "rmh"
  }
  result
}

# Summary functions need a pair of points. The data have one, so the test may condition on that.
redraw_tiny <- function(patterns, draw, least) {
  tiny <- function() which(vapply(patterns, npoints, 0) < least)
  if (length(tiny())) {
    warn(
      "tiny_pattern",
      c(
        "%s had fewer than %s. Such patterns are drawn again, so the",
        "envelope is conditional on having that many."
      ),
      counted(length(tiny()), "simulation"),
      counted(least, "point")
    )
  }
  for (round in 1:100) {
    k <- tiny()
    if (length(k) == 0) {
      return(patterns)
    }
    patterns[k] <- draw(length(k))
  }
  abort("empty", "The model almost always gives fewer than %s.", counted(least, "point"))
}

#' @rdname envelope.hppm
#' @export
envelope.hmppm <- function(
  Y,
  fun = spatstat.explore::Kest,
  nsim = 99,
  ...,
  funargs = list(),
  control = NULL,
  global = FALSE,
  nsim2 = nsim
) {
  fit <- any_planar_fit(Y, "Y", "envelope()")
  total <- check_nsim(nsim) + if (check_flag(global, "global")) check_nsim(nsim2) else 0
  dots <- check_named_list(list(...), "...")
  is_option <- names(dots) %in% names(formals(spatstat.explore::envelope.ppp))
  check_unused(dots[names(dots) %in% c("simulate", "savepatterns", "fix.n", "fix.marks")])
  observed <- lapply(patterns_of(fit), with_size_marks)
  summarise <- pooled_summary(match.fun(fun), c(funargs, dots[!is_option]), observed)
  curves <- lapply(c(list(observed), simulate_members(fit, total, control)), summarise)
  # spatstat wants a pattern for each curve, so that with k points stands for the kth.
  token <- function(k) ppp(seq_len(k) / k, seq_len(k) / k, check = FALSE)
  arguments <- list(
    Y = token(1),
    fun = function(X, ...) curves[[X$n]],
    nsim = nsim,
    simulate = lapply(1 + seq_len(total), token),
    global = global,
    nsim2 = nsim2,
    Yname = fit$spec$name
  )
  do.call(envelope, c(arguments, replace(dots[is_option], "verbose", FALSE)))
}

# A function that gives the mean of `fun` over some patterns, weighted by their numbers of points.
# All have the distances that the `observed` pattern with the shortest range has.
pooled_summary <- function(fun, arguments, observed) {
  is_usable <- function(X) X$n > 1
  observed <- Filter(is_usable, observed)
  if (length(observed) == 0) {
    abort("empty", "No pattern has the two points that a summary needs.")
  }
  of_pattern <- function(X) check_fv(do.call(fun, c(list(X), arguments)))
  tables <- lapply(observed, of_pattern)
  first <- tables[[which.min(vapply(tables, function(table) max(table[[1]]), 0))]]
  first <- first[, c(names(first)[1], spatstat.explore::fvnames(first, ".y"))]
  arguments[[names(first)[1]]] <- first[[1]]
  function(patterns) {
    patterns <- Filter(is_usable, patterns)
    value <- function(X) of_pattern(X)[[names(first)[2]]]
    values <- matrix(vapply(patterns, value, first[[1]]), nrow(first))
    counts <- vapply(patterns, npoints, 0)
    first[[2]] <- drop(ratio_or_na(replace_na(values, 0) %*% counts, (!is.na(values)) %*% counts))
    first
  }
}
