# Repeated and rounded positions: what the user asked to have done with them, and doing it.

cleaning_arguments <- c("duplicates", "outside", "jitter")

# `args` is a frame or a list. A `jitter` of NULL leaves the choice to a search.
read_cleaning <- function(args) {
  choice <- function(arg, choices) check_choice(args[[arg]] %||% choices, arg, choices)
  jitter <- args[["jitter"]]
  if (!is.null(jitter) && !isTRUE(jitter) && !isFALSE(jitter)) {
    jitter <- check_numbers(jitter, "jitter", "TRUE, FALSE or a pixel's size", is_positive, 1:2)
  }
  list(
    duplicates = choice("duplicates", c("warn", "drop", "keep")),
    outside = choice("outside", c("error", "drop")),
    jitter = jitter
  )
}

is_jittering <- function(cleaning) !isFALSE(cleaning$jitter %||% FALSE)

# The `patterns` of `arg`, which are named if they are several. They may have come in a table, or in
# quadrature schemes.
clean_patterns <- function(patterns, cleaning, arg, is_table = FALSE, has_schemes = FALSE) {
  if (has_schemes && (cleaning$duplicates == "drop" || is_jittering(cleaning))) {
    abort(
      "argument",
      "`duplicates = \"drop\"` and `jitter` change the points, which a quadrature scheme fixes.",
      hint = "Give the scheme's `$data`."
    )
  }
  if (cleaning$duplicates == "drop") {
    patterns <- drop_repeats(patterns, arg)
  } else if (cleaning$duplicates == "warn") {
    warn_about_repeats(patterns, arg, is_table, is_jittering(cleaning))
  }
  if (is_jittering(cleaning)) jitter_patterns(patterns, cleaning$jitter, arg) else patterns
}

# Whether each point is at the place, and any time, of an earlier one.
is_repeated <- function(X) {
  is_shared <- duplicated(complex(real = X$x, imaginary = X$y))
  if (any(is_shared) && !is.null(X[["t"]])) match_sites(X, X) < seq_len(X$n) else is_shared
}

# Whether each point is the first at its place, or if they have sizes the largest.
is_foremost <- function(X) {
  order <- if (has_sizes(X)) order(-X$size) else seq_len(X$n)
  order[match_sites(X, take_sites(X, order))] == seq_len(X$n)
}

# As unique() does, it keeps points of different types.
drop_repeats <- function(patterns, arg) {
  kept <- lapply(patterns, function(X) X[is_foremost(X)])
  count <- sum(vapply(patterns, npoints, 0) - vapply(kept, npoints, 0))
  shared <- sum(unlist(lapply(kept, is_repeated)))
  if (count + shared > 0) {
    inform(
      "duplicates",
      "Dropped %s of `%s`.%s",
      counted(count, "repeated point"),
      arg,
      if (shared > 0) paste(" Kept", shared, "at the place of a point of another type.") else ""
    )
  }
  kept
}

# Rounding makes some repeats by chance. Those are no fault of a ready pattern, and jitter mends
# them.
warn_about_repeats <- function(patterns, arg, is_table, is_jittered) {
  repeats <- lapply(patterns, function(X) which(is_repeated(X)))
  count <- sum(lengths(repeats))
  if (count == 0) {
    return(invisible())
  }
  expected <- sum(vapply(patterns, function(X) pixel_pairs(X, rounding_of(X)), 0))
  is_chance <- count <= qpois(0.999, 1.25 * expected)
  if (is_chance && (is_jittered || !is_table)) {
    return(invisible())
  }
  k <- which(lengths(repeats) > 0)[1]
  place <- vapply(take_sites(patterns[[k]], repeats[[k]][1])[c("x", "y")], format, "", digits = 10)
  warn(
    "duplicates",
    "`%s` has %s of %s at the position of an earlier one, as at (%s)%s. %s",
    arg,
    counted(count, "duplicated point"),
    format(sum(vapply(patterns, npoints, 0)), big.mark = ",", scientific = FALSE),
    toString(place),
    if (is.null(names(patterns))) "" else paste(" in pattern", quoted(names(patterns)[k])),
    if (is_chance) "Rounding could give that many." else "Repeats pass for attraction.",
    hint = c(
      "Use `duplicates = \"drop\"` if they are one individual, such as a tree's stems;",
      if (expected > 0) "`jitter = TRUE` if they only share a pixel;",
      "or `duplicates = \"keep\"`.",
      if (!is_table) "unique() or rjitter() can mend the pattern itself."
    )
  )
}

# The same in every call, so that fits to the same data can be compared. The seed is not one that
# a user's own coordinates are likely to have come from.
jitter_patterns <- function(patterns, size, arg) {
  steps <- lapply(patterns, function(X) if (isTRUE(size)) rounding_of(X) else rep_len(size, 2))
  if (all(lengths(steps) == 0)) {
    inform(
      "jitter",
      c(
        "The coordinates of `%s` lie on no grid, so no point was moved.",
        "To move them all the same, give a pixel's size as `jitter`."
      ),
      arg
    )
    return(patterns)
  }
  # A pattern with too few points to show the grid has that of the others.
  known <- unique(lapply(Filter(length, steps), signif, 6))
  is_small <- vapply(patterns, npoints, 0) < fewest_gridded
  steps[is_small & lengths(steps) == 0] <- list(if (length(known) == 1) known[[1]])
  local_seed(741103597)
  Map(jitter_pattern, patterns, steps)
}

# Each point goes anywhere in the part of its pixel that is in the window.
jitter_pattern <- function(X, step) {
  open <- if (length(step)) seq_len(X$n)
  for (attempt in seq_len(50 * length(step))) {
    moved <- Map(
      function(at, step) at + step * (runif(length(at)) - 0.5),
      take_sites(X, open)[c("x", "y")],
      step
    )
    is_in <- is_inside(moved, X$window)
    X$x[open[is_in]] <- moved$x[is_in]
    X$y[open[is_in]] <- moved$y[is_in]
    open <- open[!is_in]
    if (length(open) == 0) {
      break
    }
  }
  X
}

# The spec with its pattern cleaned as `cleaning` says. The pattern as `recorded` is kept if that
# changes it, for update().
clean_spec <- function(spec, cleaning, is_table = FALSE) {
  X <- clean_patterns(list(spec$X), cleaning, spec$name, is_table, !is.null(spec$Q))[[1]]
  spec$recorded <- spec$recorded %||% if (!identical(X, spec$X)) spec$X
  replace(spec, c("X", "cleaning"), list(X, cleaning))
}
