# The R side of the binding. Every call into Rust goes through call_core() or run_core().

call_core <- function(entry, request) unwrap(entry(request))

unwrap <- function(result) {
  hint <- switch(
    result$kind %||% "none",
    none = return(result$value),
    interrupted = resume_interrupt(),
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
  watcher <- new_watcher(label)
  on.exit(watcher$finish())
  request$threads <- thread_count()
  request$poll <- watcher$guard(watcher$poll)
  request$evaluate <- if (!is.null(trend)) watcher$guard(trend)
  result <- suspendInterrupts(entry(request))
  if (inherits(watcher$caught(), "error")) {
    stop(watcher$caught())
  }
  unwrap(result)
}

# Rust calls back into R at the top level, where no handler of ours or the user's is in force.
# guard() keeps an error or interrupt there, so that it can be raised once the workers have stopped.
# Interrupts are allowed only inside it: a time limit that struck elsewhere would end a script.
new_watcher <- function(label) {
  started <- proc.time()[["elapsed"]]
  frame <- environment()
  caught <- bar <- NULL
  keep <- function(condition) {
    caught <<- condition
    FALSE
  }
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
    TRUE
  }
  list(
    poll = poll,
    guard = function(f) function(x) tryCatch(allowInterrupts(f(x)), error = keep, interrupt = keep),
    caught = function() caught,
    finish = function() if (!is.null(bar)) cli::cli_progress_done(id = bar)
  )
}

# Does what Ctrl-C does in R code: runs the handlers, then returns to the prompt.
resume_interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

# detectCores() starts a shell, which takes longer than a small fit.
core_count <- local({
  cores <- NULL
  function() cores <<- cores %||% max(1, parallel::detectCores(), na.rm = TRUE)
})

thread_count <- function() {
  threads <- getOption("hybridppm.threads") %||% core_count()
  threads <- check_count(threads, "options(hybridppm.threads)", least = 1, most = 1024)
  is_checking <- nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) ||
    !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  if (is_checking) min(threads, 2) else threads
}

# An image or a mask.
core_raster <- function(grid, values) {
  extent <- c(
    range(grid$xcol) + c(-1, 1) * grid$xstep / 2,
    range(grid$yrow) + c(-1, 1) * grid$ystep / 2
  )
  list(extent = extent, rows = length(grid$yrow), values = values)
}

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
  if (is_lifted(term)) {
    core_lift(term)
  } else {
    par <- kind_par(term)
    list(kind = .subset2(term, "creator"), par = par[lengths(par) > 0])
  }
}

# lapply() with a progress bar, unless `label` is NULL.
map_with_progress <- function(items, f, label) {
  lapply(progress_along(items, label), function(k) f(items[[k]]))
}

# seq_along(), with a progress bar for the caller's loop if there is a `label`.
progress_along <- function(items, label, frame = parent.frame()) {
  if (is.null(label)) seq_along(items) else cli::cli_progress_along(items, label, .envir = frame)
}
