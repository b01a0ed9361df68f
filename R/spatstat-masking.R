# spatstat has generics of the same names. Whichever package is attached last masks the other, so
# our methods are registered on both, and our generics hand other classes to spatstat's.
forward_to_spatstat <- function(package, generic, x, ...) {
  if (!is.object(x) || !requireNamespace(package, quietly = TRUE)) {
    abort("argument", "%s() does not apply to %s.", generic, describe_value(x))
  }
  # Called from here, spatstat's generic would find our default method again.
  do.call(
    getExportedValue(package, generic),
    list(x, ...),
    quote = TRUE,
    envir = asNamespace(package)
  )
}

# spatstat's ppm.formula() and update.ppm() build a call to `ppm` and evaluate it in the user's
# frame, where ours may be found first. Such a call is spatstat's own, and goes back to it.
is_called_by_spatstat <- function(frame) {
  is_evaluator <- function(k) {
    identical(sys.function(k), eval) ||
      !is.function(sys.function(k)) ||
      is.primitive(sys.function(k))
  }
  caller <- frame - 1
  while (caller > 0 && is_evaluator(caller)) {
    caller <- caller - 1
  }
  caller > 0 &&
    caller < frame - 1 &&
    identical(environmentName(topenv(environment(sys.function(caller)))), "spatstat.model")
}
