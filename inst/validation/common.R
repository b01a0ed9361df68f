# What the validation studies share. A study simulates a known truth, analyses each pattern with the
# defaults that a user gets, and gives one row of a table.

suppressMessages(library(hybridppm))
options(hybridppm.threads = 1, cli.progress_show_after = Inf)

# A factor for every number of replicates, for a quick look or a closer one.
effort <- as.numeric(Sys.getenv("HYBRIDPPM_EFFORT", "1"))

# `analyse` takes no arguments, and gives a list with an entry for each row of the table.
replicates <- function(count, analyse) {
  one <- function(seed) {
    set.seed(seed)
    analyse()
  }
  seeds <- sample.int(1e9, ceiling(count * effort))
  results <- parallel::mclapply(seeds, one, mc.cores = if (.Platform$OS.type == "unix") 2 else 1)
  failed <- Filter(function(result) !is.list(result), results)
  if (length(failed)) {
    stop(failed[[1]], call. = FALSE)
  }
  results
}

# The list that `code` gives, and whether the user was `told` to distrust it. A warning that the
# fitted model does not exist does not count.
noting_warnings <- function(code) {
  told <- FALSE
  note <- function(w) {
    told <<- told || !inherits(w, c("hybridppm_warning_invalid_model", "hybridppm_warning_refit"))
    invokeRestart("muffleWarning")
  }
  value <- tryCatch(withCallingHandlers(code, warning = note), hybridppm_error = function(e) NULL)
  c(value, list(told = told || is.null(value)))
}

# Whether `hits` of `n` is credible for a chance between the limits: a two-sided test at 0.5%.
is_credible <- function(hits, n, limits) {
  pbinom(hits, n, limits[1]) > 0.0025 && pbinom(hits - 1, n, limits[2], lower.tail = FALSE) > 0.0025
}

# `failures` has a row for each interval or test, and a column for each replicate. Each should fail
# 2 to 8% of the time, or else fail in silence no more often than that.
holds <- function(failures, told) {
  fair <- function(failed) {
    failed <- failed %in% TRUE
    is_credible(sum(failed), length(told), c(0.02, 0.08)) ||
      (mean(told) > 0.25 && is_credible(sum(failed & !told), length(told), c(0, 0.08)))
  }
  all(apply(failures, 1, fair))
}

# The range of some numbers, as text.
span <- function(values, digits = 0) {
  values <- values[is.finite(values)]
  if (length(values) == 0) {
    return("")
  }
  paste(unique(formatC(round(range(values), digits) + 0, digits, format = "f")), collapse = " to ")
}

faults <- 0

print_heading <- function(title, columns) {
  cat("\n## ", title, "\n\n", sep = "")
  print_row(columns)
  cat("|", strrep("---|", length(columns)), "\n", sep = "")
}

print_row <- function(cells, is_sound = TRUE) {
  faults <<- faults + !is_sound
  cat("|", paste(cells, collapse = " | "), if (is_sound) "|\n" else "| FAILS\n")
}

finish <- function() quit(status = faults > 0)
