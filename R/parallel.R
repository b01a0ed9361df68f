# Work that is done in R, once for each of many items: on the user's future plan if there is one,
# and otherwise in forked processes. Each item has a seed of its own, so the result is the same
# either way.

# TRUE if the user has set a plan with workers. The package future is never loaded just to ask.
has_future_plan <- function() {
  isNamespaceLoaded("future") &&
    !inherits(future::plan(), "sequential") &&
    requireNamespace("future.apply", quietly = TRUE)
}

map_parallel <- function(items, f, label = NULL) {
  seeds <- floor(runif(length(items)) * .Machine$integer.max)
  tasks <- Map(list, item = items, seed = seeds)
  state <- random_state()
  on.exit(assign(".Random.seed", state, globalenv()))
  worker <- new_worker(f, RNGkind(), options()[grep("^hybridppm\\.max", names(options()))])
  outcomes <- if (has_future_plan()) map_futures(tasks, worker) else map_forks(tasks, worker, label)
  lapply(outcomes, function(outcome) {
    if (!inherits(outcome, "hybridppm_outcome")) {
      abort_worker("it was killed, perhaps for lack of memory.")
    }
    if (!is.null(outcome$error)) {
      stop(outcome$error)
    }
    outcome$value
  })
}

new_worker <- function(f, kind, settings) {
  force(list(f, kind, settings))
  function(task) {
    old <- options(c(settings, hybridppm.threads = 1, cli.progress_show_after = Inf))
    on.exit(options(old))
    set.seed(task$seed, kind[1], kind[2], kind[3])
    outcome <- tryCatch(list(value = f(task$item)), error = function(e) list(error = e))
    structure(outcome, class = "hybridppm_outcome")
  }
}

abort_worker <- function(cause) abort("worker", "A worker process died before it finished: ", cause)

map_futures <- function(tasks, worker) {
  tryCatch(
    future.apply::future_lapply(
      tasks,
      worker,
      future.seed = NULL,
      future.globals = FALSE,
      future.packages = "hybridppm"
    ),
    FutureError = function(e) abort_worker(conditionMessage(e))
  )
}

# In batches, so that there is progress to show.
map_forks <- function(tasks, worker, label) {
  cores <- if (.Platform$OS.type == "unix") thread_count() else 1
  batches <- split(tasks, ceiling(seq_along(tasks) / max(16 * cores, length(tasks) / 50)))
  run <- function(batch) {
    suppressWarnings(parallel::mclapply(batch, worker, mc.cores = cores, mc.set.seed = FALSE))
  }
  do.call(c, unname(map_with_progress(batches, run, label)))
}
