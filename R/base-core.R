# The R side of the binding. Every call into Rust goes through call_core() or run_core().

call_core <- function(entry, request) unwrap(entry(request))

unwrap <- function(result) {
  hint <- switch(
    result$kind %||% "none",
    none = return(result$value),
    not_inhibitory = "Use rmh(), which simulates any valid model.",
    no_coalescence = paste(
      "The model is too dense, or too strongly inhibited.",
      "Use rmh(), or raise options(hybridppm.max_memory = )."
    )
  )
  abort(result$kind, result$error, hint = hint)
}

# For work on other threads. `label` names the progress bar, and NULL hides it. `trend` is a
# function of sites that the workers may ask to have evaluated.
run_core <- function(entry, request, label = "Computing", trend = NULL) {
  progress <- new_progress(label)
  jump <- new.env()
  on.exit({
    jump$token <- NULL
    progress$finish()
  })
  # The core holds any jump out of a callback until its workers have stopped. It cannot hold one
  # from elsewhere, so only callbacks may be interrupted.
  interruptible <- function(f) if (!is.null(f)) function(x) allowInterrupts(f(x))
  request[c("threads", "seconds_left", "jump", "poll", "evaluate")] <- list(
    thread_count(),
    seconds_left(),
    jump,
    interruptible(progress$poll),
    interruptible(trend)
  )
  result <- suspendInterrupts(entry(request))
  if (!is.null(jump$token)) {
    call_core(core_resume, list(jump = jump))
  }
  unwrap(result)
}

# A bar that appears once the work has taken long.
new_progress <- function(label) {
  started <- proc.time()[["elapsed"]]
  frame <- environment()
  bar <- NULL
  poll <- function(fraction) {
    # This lets R notice Ctrl-C or a time limit. Windows looks only during a sleep that is not 0.
    Sys.sleep(if (.Platform$OS.type == "windows") 0.001 else 0)
    is_due <- proc.time()[["elapsed"]] - started > getOption("cli.progress_show_after", 2)
    if (!is.null(label) && is_due) {
      bar <<- bar %||%
        cli::cli_progress_bar(label, total = 1001, .auto_close = FALSE, .envir = frame)
      is_live <- cli::is_dynamic_tty()
      cli::cli_progress_update(set = 1000 * fraction, id = bar, force = is_live, .envir = frame)
    }
  }
  list(poll = poll, finish = function() if (!is.null(bar)) cli::cli_progress_done(id = bar))
}

# An image or a mask.
core_raster <- function(grid, values) {
  extent <- c(
    range(grid$xcol) + c(-1, 1) * grid$xstep / 2,
    range(grid$yrow) + c(-1, 1) * grid$ystep / 2
  )
  list(extent = extent, rows = length(grid$yrow), values = values)
}

core_grid <- function(grid) lapply(unclass(grid)[c("xcol", "yrow", "xstep", "ystep")], as.double)

# What sites have besides a place.
core_space <- function(clock, types) list(period = c(clock$period, clock$step), types = types)

core_torus <- function(X, correction) {
  if (correction == "periodic") c(X$window$xrange, X$window$yrange)
}

# An aliased coefficient counts as 0, and -Inf times 0 must be 0.
core_theta <- function(theta) pmax(replace_na(unname(theta), 0), -1e300)

core_window <- function(window) {
  list(
    frame = c(window$xrange, window$yrange),
    rings = if (is.polygonal(window)) lapply(window$bdry, as_sites),
    mask = if (is.mask(window)) core_raster(window, window$m)
  )
}

# Unless it is only `described`, the core must be able to compute the interaction.
core_terms <- function(interaction, described = FALSE) {
  if (!described && any(is_unbounded(interaction))) {
    abort_unbounded(interaction)
  }
  lapply(unname(components(interaction)), core_term)
}

core_term <- function(term) {
  plain <- if (is_lifted(term)) {
    core_lift(term)
  } else {
    par <- kind_par(term)
    list(kind = .subset2(term, "creator"), par = par[lengths(par) > 0])
  }
  if (is.null(sizing_of(term))) plain else c(plain, list(sizing = core_sizing(sizing_of(term))))
}

# lapply() with a progress bar, unless `label` is NULL.
map_with_progress <- function(items, f, label) {
  lapply(progress_along(items, label), function(k) f(items[[k]]))
}

# seq_along(), with a progress bar for the caller's loop if there is a `label`.
progress_along <- function(items, label) {
  if (is.null(label)) {
    return(seq_along(items))
  }
  cli::cli_progress_along(items, label, .envir = parent.frame())
}
