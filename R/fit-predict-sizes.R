# Predictions of a fit with sizes.

check_size_applies <- function(fit, type, size) {
  sizes <- fit$first_order$sizes
  if (is.null(sizes) && !is.null(size)) {
    abort("sizes", "`size` applies only to a fit with sizes: see BySize().")
  }
  if (type %in% c("intensity", "count")) {
    hint <- "Estimate it from simulate(fit, nsim)."
    refuse_sizes(data_pattern(fit), sprintf("`type = \"%s\"`", type), hint)
  }
  if (type == "probability" && isFALSE(sizes$is_shared) && !is_conditional(fit)) {
    abort(
      "sizes",
      "The chances of the types depend on how their sizes differ, and this trend leaves that out.",
      hint = sprintf("Use `method = \"conditional\"`, or `~ marks * log(%s)`.", sizes$name)
    )
  }
}

# The `place` of a prediction, whose sites have the `size` that is given or is in the `locations`.
# Without either, each type will take its median, unless they must all have one.
with_predicted_sizes <- function(place, fit, size, locations) {
  sizes <- fit$first_order$sizes
  if (is.null(sizes)) {
    return(place)
  }
  count <- length(place$sites$x)
  if (!is.null(size)) {
    wanted <- "one positive number, or one for each location"
    size <- check_numbers(size, "size", wanted, is_positive, unique(c(1, count)))
  } else if (is.null(place$mask)) {
    size <- located_sizes(locations, sizes$name, "locations", place$sites)
  }
  if (is.null(size)) {
    inform("size", "Predicting for a point of the median `%s`. Set `size` for another.", sizes$name)
    size <- if (sizes$is_shared || is_conditional(fit)) median(unlist(sizes$values))
  }
  place$sites$size <- optional(size, rep_len, count)
  place
}

# As given_pattern().
given_sized_pattern <- function(X, fit, coords) {
  own <- data_pattern(fit)
  request <- known_size_request(own$size_name, types_of(own))
  if (is_bare(X)) {
    table <- with_table_sizes(read_table(X, "X", if (!is_geometry(X)) coords), request, "X")
    table$sites <- located_types(fit, X, table$sites) %||% table$sites
    X <- as_planar(table, Window(fit), "X")
  }
  X <- with_pattern_sizes(X, request, NULL, "X")
  X <- if (is.null(types_of(own))) X else as_known_types(X, types_of(own), "X")
  space_of(X)$check(X, "X")
}
