# The change that each quadrature point makes in a summary function, for psst().

direct_changes <- function(summarise, scheme, whole) {
  X <- scheme$X
  of_sites <- function(sites) {
    totals <- matrix(0, length(whole), 3)
    for (k in sites) {
      point <- scheme$identity[k]
      change <- if (point > 0) {
        whole - summarise(X[-point])
      } else {
        summarise(as_pattern(join_sites(X, take_sites(scheme$sites, k)), Window(X))) - whole
      }
      totals <- totals +
        cbind(change * (point > 0), change * scheme$mass[k], change^2 * scheme$mass[k])
    }
    totals
  }
  sites <- which(scheme$identity > 0 | scheme$mass > 0)
  totals <- Reduce(
    `+`,
    map_parallel(split(sites, seq_along(sites) %/% 64), of_sites, "Computing residuals")
  )
  list(sum = totals[, 1], com = totals[, 2], var = totals[, 3])
}

# NULL if there is no fast path. `whole` is the `column` of `fun` for the whole pattern.
fast_changes <- function(fun, scheme, r, column, whole) {
  X <- scheme$X
  if (X$n < 3) {
    return(NULL)
  }
  if (identical(fun, spatstat.explore::Kest) && column %in% c("iso", "trans")) {
    weight <- core_edge_weight(
      c(iso = "isotropic", trans = "translate")[[column]],
      Window(X),
      Window(X)
    )
    return(residual_moments(
      core_k_changes,
      scheme,
      r,
      weight = weight,
      k = whole,
      area = area(X),
      clearance = scheme$clearance,
      point_clearance = bdist.points(X)
    ))
  }
  probes <- if (column %in% c("km", "rs")) distance_probes(fun, scheme)
  if (!is.null(probes)) {
    do.call(residual_moments, c(list(core_distance_changes, scheme, r, estimator = column), probes))
  }
}

distance_probes <- function(fun, scheme) {
  X <- scheme$X
  if (identical(fun, spatstat.explore::Gest)) {
    c(
      nearest_points(X, k = 2),
      list(probes = as_sites(X), probe_clearance = bdist.points(X), clearance = scheme$clearance)
    )
  } else if (identical(fun, spatstat.explore::Fest)) {
    edge <- attr(distmap(X), "bdry")
    inside <- which(!is.na(edge$v))
    pixels <- take_sites(pixel_centres(edge), inside)
    c(
      nearest_points(X, pixels, integer(length(inside)), k = 2),
      list(probes = pixels, probe_clearance = edge$v[inside])
    )
  }
}
