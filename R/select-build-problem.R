# What build_hybrid() searches in: its data, its radii, and the patterns that no model suits.

fewest_searched_points <- 10
least_search_dummies <- 12000

# The spec of a Poisson fit, from ppm() or mppm(). `name` is that of `data`.
searched_spec <- function(formula, arguments, name) {
  is_pool <- is.hyperframe(arguments$data) || !is.null(arguments$by)
  read <- function(arguments) {
    arguments <- Filter(Negate(is.null), arguments)
    if (!is_pool) {
      own <- c(list(formula, jitter = arguments$jitter), arguments[names(arguments) != "jitter"])
      return(do.call(ppm_spec, own, quote = TRUE))
    }
    own <- list(formula = formula, name = name, jitter = arguments$jitter)
    spec <- pooled_spec(with_pooled_defaults(replace(arguments, names(own), own)))
    warn_about_study(spec)
    spec
  }
  spec <- read(replace(arguments, "method", arguments$method %||% "logi"))
  check_searchable(spec)
  if (is.null(arguments$method) && has_scan(spec)) {
    spec$method <- spec$arguments$method <- "converged"
  }
  # The default dummy points of a small pattern would blur its radii.
  if (!is_pool && spec$method == "logi" && 4 * spec$X$n < least_search_dummies) {
    each <- max(least_search_dummies / max(1, nlevels(spec$X$marks)), 4 * type_counts(spec$X))
    spec$nd <- spec$arguments$nd <- ceiling(sqrt(each))
  }
  spec
}

searched_patterns <- function(spec) spec[["study"]]$patterns %||% list(spec$X)

has_scan <- function(spec) is.null(spec[["study"]]) && is.null(types_of(spec$X))

check_searchable <- function(spec) {
  patterns <- searched_patterns(spec)
  refuse_sizes(patterns[[1]], "build_hybrid()", "Use profilepl(), and then check_fit().")
  if (!is.null(patterns[[1]][["clock"]])) {
    abort(
      "argument",
      "build_hybrid() takes planar patterns, but `%s` has times.",
      spec$name,
      hint = "Use profilepl(), and then check_fit()."
    )
  }
  points <- sum(vapply(patterns, npoints, 0))
  if (points < fewest_searched_points) {
    abort(
      "too_few",
      "`%s` has %s, too few to choose a model by: the search needs %s.",
      spec$name,
      counted(points, "point"),
      fewest_searched_points
    )
  }
}

jitter_searched <- function(spec) {
  if (is.null(spec[["study"]])) {
    return(jitter_spec(spec))
  }
  suppressWarnings(pooled_spec(replace(spec$arguments, "jitter", TRUE)))
}

# Why no hybrid suits most of the points, or NULL. Types may still be modelled given their places.
search_obstacle <- function(spec) {
  patterns <- searched_patterns(spec)
  if (settings_of(list(spec = spec))$method == "conditional") {
    return(NULL)
  }
  causes <- vapply(patterns, function(X) pattern_obstacle(X) %||% NA_character_, "")
  sizes <- vapply(patterns, npoints, 0)
  if (sum(sizes[!is.na(causes)]) > sum(sizes) / 2) {
    paste("The search adds no term:", causes[!is.na(causes)][1])
  }
}

pattern_obstacle <- function(X) {
  if (X$n < fewest_searched_points) {
    return(NULL)
  }
  near <- nearest_points(X, k = 2)
  usual <- median(near$first)
  # Across the points' own direction, in the window's frame.
  across <- eigen(cov(cbind(X$x, X$y)), symmetric = TRUE)$vectors[, 2]
  width <- function(sites) diff(range(sites$x * across[1] + sites$y * across[2]))
  if (usual == 0) {
    paste(
      counted(sum(near$first == 0), "point"),
      "of",
      whole(X$n),
      "share their places, which no Gibbs model allows. Use `duplicates = \"drop\"`."
    )
  } else if (width(X) < 0.01 * width(vertices(X$window))) {
    "the points lie on a line, and a model in the plane cannot put them there."
  } else if (mean(abs(near$second / usual - 1) < 1e-3) > 0.9) {
    sprintf("the points lie on a lattice of spacing %s, which is not random.", signif(usual, 3))
  }
}

search_radii <- function(patterns, rmax) {
  largest <- largest_pattern(patterns)
  nearest <- nearest_points(largest)$first
  neighbours <- 20 * sqrt(min(most_classes, max(1, nlevels(largest$marks))))
  rmax <- rmax %||%
    min(sqrt(neighbours / pi) * mean_spacing(patterns), sidelengths(Frame(largest)) / 4)
  least <- max(rmax / 400, min(rmax / 30, quantile(nearest[nearest > 0], 0.05), na.rm = TRUE))
  rmax / radius_ratio^(floor(log(rmax / least, radius_ratio)):0)
}

# The `spec`, and the user's as its `origin`; a Poisson fit as its `base`, with its dummy points
# `Q`; the `radii`; the `scale` of a surface; and whether it `scans`.
search_problem <- function(spec, settings) {
  patterns <- searched_patterns(spec)
  radii <- search_radii(patterns, settings$rmax)
  if (settings_of(list(spec = spec))$correction == "border") {
    reach <- max(radii) * if ("Geyer" %in% settings$kinds) 2 else 1
    spec$rbord <- spec$arguments$rbord <- spec$arguments$rbord %||% reach
  }
  problem <- list(origin = spec, settings = settings, radii = radii, scans = has_scan(spec))
  problem$most_saturation <- Inf
  if (!is.null(spec[["study"]])) {
    problem$base <- estimate_pooled(new_pool(respecify(spec$arguments, spec$study)))
  }
  problem <- with_first_trend(problem, patterns)
  problem$spec <- problem$origin
  if (problem$scans) {
    return(with_scan(problem))
  }
  problem$base <- problem$base %||% without_warnings("sparse_types", fit_model(problem$spec))
  replace(problem, "Q", list(shared_quadrature(problem$base)))
}

# Types get abundances of their own. The user's habitat() gets a scale that no term changes.
with_first_trend <- function(problem, patterns) {
  trend <- if (is.null(problem$base)) problem$origin$trend else fitted_trend(problem$base)
  given <- formula <- problem$origin[["formula"]] %||% trend$formula
  if (!is.null(types_of(patterns[[1]]))) {
    formula <- with_abundances(formula)
  }
  problem$has_surface <- !is.null(trend$habitat)
  problem$scale <- trend$habitat$given %||% surface_scale(problem, patterns)
  if (problem$has_surface) {
    formula[[2]] <- with_habitat_scale(formula[[2]], problem$scale %||% trend$habitat$scale)
    problem <- within_scale(problem, problem$scale %||% trend$habitat$scale)
  }
  if (!identical(formula, given)) {
    problem$origin <- revise_searched(problem, formula)
    problem$base <- if (!is.null(problem$base)) estimate_pooled(new_pool(problem$origin))
  }
  problem
}
