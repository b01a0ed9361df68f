# What a term with sizes learns from its points, and what it asks of them.

# The term with the limits of the sizes of `X`, which may hold several `patterns`, and with any
# distance that is to be estimated.
resolve_sizing <- function(term, X) {
  if (is.null(sizing_of(term))) {
    return(term)
  }
  patterns <- X[["patterns"]] %||% list(X)
  if (!all(vapply(patterns, has_sizes, NA))) {
    hint <- "Fit it with ppm() or mppm() to points that have them, or give stpattern() a `size`."
    abort("sizes", "BySize() needs the points' sizes, and these have none.", hint = hint)
  }
  term <- with_size_limits(term, unlist(lapply(patterns, `[[`, "size")))
  term[["sizing"]]$name <- sizing_of(term)$name %||% patterns[[1]][["size_name"]]
  if (is_scaled(term)) with_scaled_estimates(term, patterns) else term
}

with_size_limits <- function(interaction, sizes) {
  sizes <- sort(sizes)
  n <- length(sizes)
  ranks <- pmax(1, c(ceiling(n / 2), min(ceiling(0.99 * n), n - 1), n))
  map_components(interaction, function(term) {
    if (!is.null(sizing_of(term)) && n > 0) {
      term[["sizing"]][c("usual", "wide", "largest")] <- sizes[ranks]
    }
    term
  })
}

with_scaled_estimates <- function(term, patterns) {
  delayedAssign("closest", closest_of(lapply(patterns, closest_scaled_pair)))
  estimate <- function(base) resolve_interaction(without_sizing(base), closest)
  if (term$creator == "ByType") {
    if (is.null(term$par[["hc"]])) term$par$interaction <- estimate(term$par$interaction)
    return(term)
  }
  if (!is_lifted(term)) {
    return(with_sizing(estimate(term), sizing_of(term)))
  }
  if (term$creator %in% estimated_multitypes && is.null(term$par[["hradii"]])) {
    abort("sizes", "With BySize(), %s() needs its `hradii`.", term$creator)
  }
  term
}

estimated_multitypes <- c("MultiHard", "MultiStraussHard", "HierHard", "HierStraussHard")

# As closest_pair(), in units of each pair's mean size.
closest_scaled_pair <- function(X) {
  closest <- closest_pair(X)
  closest$extent <- closest$extent / min(X$size, Inf)
  if (X$n > 1) {
    nearest <- nearest_points(X)
    bound <- min(2 * nearest$first / (X$size + X$size[nearest$which]))
    request <- list(pattern = as_sites(X), bound = bound)
    closest$squared <- run_core(core_closest_scaled, request)$squared
    closest$distance <- sqrt(closest$squared)
  }
  closest
}

# The data must be possible, and a radius must not be meant for another unit.
check_sized_terms <- function(interaction, X, side = longest_side(list(X))) {
  for (term in Filter(is_scaled, components(interaction))) {
    check_scaled_reach(term, side)
  }
  if (!is.null(sized_core(interaction))) {
    check_no_breach(interaction, X, "Use a smaller one, or BySize(Hardcore()) to estimate it.")
  }
  interaction
}

check_scaled_reach <- function(term, side) {
  reach <- describe_interaction(term)$reach
  sizing <- sizing_of(term)
  # The cutoff of a shape with no end may be as far as one likes.
  shapes <- Filter(function(base) base$creator == "SaturatedPair", base_terms(term))
  if (length(shapes)) {
    reach <- 2 * sizing$wide * max(vapply(shapes, function(base) base$par$r, 0))
  }
  if (is.finite(reach) && reach > side) {
    abort(
      "sizes",
      "With `%s` of up to %s, %s reaches %s, but the window is only %s long.",
      sizing$name %||% "size",
      format(sizing$wide, digits = 3),
      term_call(term),
      format(reach, digits = 3),
      format(side, digits = 3),
      hint = c(
        "Its distances count in sizes. If those are in millimetres and the map is in metres,",
        "divide either the sizes or the radius by 1000."
      )
    )
  }
}
