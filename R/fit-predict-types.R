# Predictions of a fit with types.

# The results of `f` for each type, side by side. It is given a function that adds the type to
# sites.
for_each_type <- function(fit, f) over_types(types_of(data_pattern(fit)), f)

over_types <- function(types, f) {
  if (is.null(types)) {
    return(f(identity))
  }
  of_type <- function(k) f(function(sites) with_types(sites, k, types))
  bind_types(setNames(lapply(seq_along(types), of_type), types))
}

# Images make a list, and vectors make the columns of a matrix. Lists are bound part by part.
bind_types <- function(results) {
  first <- results[[1]]
  if (is.im(first)) {
    as.imlist(results)
  } else if (is.list(first)) {
    lapply(setNames(nm = names(first)), function(part) bind_types(lapply(results, `[[`, part)))
  } else if (length(first) == 1) {
    vapply(results, unname, 0)
  } else {
    simplify2array(results)
  }
}

# The `sites` of `locations` with their types, if the fit and the locations have any.
located_types <- function(fit, locations, sites) {
  types <- types_of(data_pattern(fit))
  if (is.null(types) || inherits(locations, c("owin", "im", "SpatRaster"))) {
    return(NULL)
  }
  with_located_types(sites, locations, types, fit$spec$type_column)
}

# NULL unless `locations` have marks, or the `column` that gave the data's types.
with_located_types <- function(sites, locations, types, column) {
  table <- if (is.ppp(locations) && is.list(locations$marks)) locations$marks else locations
  is_frame <- is.ppp(locations) && is.list(locations$marks)
  column <- intersect(c(column, "marks", if (is_frame) "type"), names(table))
  sites$marks <- if (length(column)) table[[column[1]]][seq_along(sites$x)]
  if (!is.null(sites$marks)) as_known_types(sites, types, "locations")
}

# The chance of each type for a point at each site, given the other points of `X`.
type_probabilities <- function(fit, place, X) {
  types <- types_of(X) %||% abort("no_types", "`type = \"probability\"` needs a fit with types.")
  if (!is.null(hierarchy_of(fit$interaction))) {
    abort(
      "argument",
      "`type = \"probability\"` does not apply to a hierarchy: earlier types ignore later ones.",
      hint = "Use MultiStrauss() or ByType()."
    )
  }
  sites <- without_types(place$sites)
  is_pattern <- identical(sites, without_types(as_sites(X)))
  identity <- if (is_pattern) seq_len(X$n) else match_sites(sites, X)
  of_type <- function(k) {
    design <- site_design(fit, with_types(sites, k, types), identity, X)
    linear_predictor(design, fit$theta) + (fit[["abundances"]][k] %||% 0)
  }
  logs <- lapply(setNames(seq_along(types), types), of_type)
  top <- do.call(pmax, logs)
  # Where every type is forbidden there can be no point.
  odds <- lapply(logs, function(log) exp(log - replace(top, which(top < -1e200), NA)))
  total <- Reduce(`+`, odds)
  bind_types(lapply(odds, function(odds) fill_target(place, odds / total)))
}

# The trend of each type, if that is the same everywhere.
type_levels <- function(fit) {
  types <- types_of(data_pattern(fit))
  logs <- log_trend(fit, with_each_type(take_sites(data_pattern(fit), 1), types))
  setNames(exp(logs + (fit[["abundances"]] %||% 0)), types)
}
