# What the data say of each coefficient.

# For each coefficient:
#   estimated  it is finite, and has a standard error
#   forbidden  it is -Inf, since its statistic is 0 at all the data
#   loose      it is on its way to infinity, so its value is arbitrary
#   aliased    it is NA, since its statistic is a combination of the others
coef_status <- function(fit) {
  theta <- unname(fit$theta)
  status <- ifelse(is.na(theta), "aliased", ifelse(theta == -Inf, "forbidden", "estimated"))
  replace(status, fit$is_loose & status == "estimated", "loose")
}

is_estimated <- function(fit) coef_status(fit) == "estimated"

is_aliased <- function(fit) coef_status(fit) == "aliased"

# Aliased by design: in a conditional fit, what acts on all types alike.
is_cancelled <- function(fit) fit[["is_cancelled"]] %||% logical(length(fit$theta))

# Whether tables show each coefficient: not those of habitat() or of the spline in size, nor a
# trend's that cancel, nor the departures of shrunken pairs.
is_printed <- function(fit) {
  is_trend <- seq_along(fit$theta) %in% trend_places(fit)
  trend <- fitted_trend(fit)
  is_surface <- names(fit$theta) %in% c(trend$habitat$columns$name, trend$sizes$columns$name)
  !is_surface & !(is_trend & is_cancelled(fit)) & !is_departure(fit)
}

# Of a `table` with a row for each coefficient.
printed_rows <- function(table, fit) table[is_printed(fit), , drop = FALSE]

# Among many types or patterns some coefficients lack an estimate, and the others stay usable.
allows_gaps <- function(fit) inherits(fit, c("hppm_types", "hmppm"))

# The names of the NA coefficients that make a fit unusable.
fatal_aliases <- function(fit) if (!allows_gaps(fit)) names(fit$theta)[is_aliased(fit)]

check_estimated <- function(fit, what) {
  if (length(fatal_aliases(fit))) {
    abort(
      "aliased",
      "%s cannot be computed: the coefficient of %s is NA.",
      what,
      backticked(fatal_aliases(fit)),
      hint = centring_hint(fit) %||% "Use emend() to drop the term."
    )
  }
}

# The parts of a variance, with the coefficients that are `kept` in it and those that are `shown`.
# Loose ones are kept, so that the errors of the others allow for them.
with_estimated <- function(parts, fit) {
  if (!allows_gaps(fit)) {
    return(parts)
  }
  if (any(fit$ridge != 0)) {
    diag(parts$hessian) <- diag(parts$hessian) + fit$ridge
  }
  c(with_spread(parts, fit), kept_and_shown(fit))
}

kept_and_shown <- function(fit) {
  list(kept = coef_status(fit) %in% c("estimated", "loose"), shown = is_estimated(fit))
}

# Lines on the coefficients that lack a sound estimate. `forbidden` is the cause of a -Inf, and
# `after` has further lines for each status.
status_notes <- function(fit, labels, forbidden, after = list()) {
  status <- replace(coef_status(fit), !is_printed(fit), "estimated")
  inflation <- ifelse(is_printed(fit), fit$inflation %||% 1, 1)
  noisiest <- order(-inflation)[seq_len(sum(inflation >= tolerable_inflation))]
  c(
    listing(paste0(forbidden, ", so a coefficient of -Inf"), labels[status == "forbidden"]),
    listing("Too few points for a finite coefficient", labels[status == "loose"]),
    after$loose,
    listing("Not determined by the data, so NA", labels[status == "aliased" & !is_cancelled(fit)]),
    after$aliased,
    listing("Resting on too few dummy points, which a larger `nd` would mend", labels[noisiest])
  )
}
