# What the diagnostics share: the fit to examine, its quadrature with the fitted mass at each site,
# the values of r, and the table that they return.

# `model` is a list of the arguments that describe a model for a bare pattern.
diagnosed_fit <- function(object, model, dots, spatstat_function) {
  check_unused(dots[!names2(dots) %in% c("verbose", "nd", "eps")], spatstat_function)
  fit <- if (!is.ppp(object) && !is_quad(object)) {
    object
  } else if (!is.null(model$model)) {
    update(as_fit(model$model, "model"), object)
  } else {
    settings <- c(
      list(correction = model$ppmcorrection %||% "border", rbord = model$rbord),
      dots[names2(dots) %in% c("nd", "eps")]
    )
    do.call(ppm, c(list(object, model$trend, model$interaction), settings))
  }
  fit <- planar_fit(fit, "object", "The diagnostic", model$takes)
  if (is.null(model$hi.res)) {
    return(with_coef(fit, model$truecoef))
  }
  if (!is.null(model$truecoef)) {
    abort("argument", "Give `truecoef` or `hi.res`, not both.")
  }
  with_coef(
    fit,
    coef(do.call(update, c(list(fit), check_named_list(model$hi.res, "hi.res", c("nd", "eps")))))
  )
}

# `takes` says what the diagnostic `what` takes besides one unmarked pattern: "types" or "pools".
planar_fit <- function(x, arg, what, takes = NULL) {
  fit <- if ("pools" %in% takes) as_any_fit(x, arg) else as_fit(x, arg)
  if (is_pooled(fit)) {
    if (what != "envelope()") refuse_sizes(outlines_of(fit)[[1]], what, "Use check_fit().")
    if (has_times(fit$spec$study)) {
      hint <- "Use residuals(), or envelope() on each of subfits()."
      abort("unsupported", "%s does not apply to many space-time patterns.", what, hint = hint)
    }
    return(fit)
  }
  check_estimated(fit, what)
  check_planar(fit, what)
  if (!"types" %in% takes) {
    check_no_types(fit, what)
  }
  fit
}

any_planar_fit <- function(x, arg, what) planar_fit(x, arg, what, c("types", "pools"))

# For a function whose frame is `args`, and whose formals include those that describe a model.
fit_from_arguments <- function(args, spatstat_function, takes = "types"["from" %in% ls(args)]) {
  names <- c("model", "trend", "interaction", "rbord", "ppmcorrection", "truecoef", "hi.res")
  model <- c(mget(intersect(names, ls(args)), args), list(takes = takes))
  fit <- diagnosed_fit(args$object, model, eval(quote(list(...)), args), spatstat_function)
  warn_about_compensator(fit)
  fit
}

# A data point is no neighbour of itself, so a compensator lacks the mass m that the grid puts on
# the data. At the grid's spacing, a count of pairs has a standard deviation near sqrt(2 pi m).
warn_about_compensator <- function(fit) {
  lacking <- function(fit) {
    rows <- data_rows(fit)
    if (!is_logistic(fit)) length(rows) * sum(fit$Q$w[rows]) / sum(fit$Q$w[fit$used])
  }
  mass <- sum(unlist(map_fits(fit, lacking)), na.rm = TRUE)
  if (isTRUE(mass > 2 * pi * 3^2)) {
    warn(
      "quadrature",
      c(
        "The grid is too coarse for this diagnostic: at short distances it shows an attraction of",
        "about %s standard deviations that is not in the data."
      ),
      format(sqrt(mass / (2 * pi)), digits = 2),
      hint = "Fit with `method = \"converged\"`, or use simulation_band()."
    )
  }
}

# A converged fit merges sites that are alike for its own radii, but may be far apart for others.
# In space-time the period is cut into `slabs`.
with_diagnostic_quadrature <- function(fit, slabs = NULL) {
  is_even <- has_sizes(data_pattern(fit)) || !fit$correction %in% c("border", "none")
  if (!is_converged(fit$Q) || is_even) {
    return(fit)
  }
  spec <- replace(fit$spec, "trend", list(fit$first_order))
  problem <- scan_geometry(spec, fit$interaction, fit$rbord)
  level <- min(2, fit$Q$param$convergence$level)
  fit$Q <- if (is.null(slabs)) {
    side <- max(80, 3 * sqrt(nobs(fit)), 2 * sqrt(area(problem$window)) / problem$scale)
    scan <- if (inherits(fit, "hppm_types")) typed_level else scan_quadrature
    scan(problem, level, min(1000, ceiling(side)))
  } else {
    cylinder_quadrature(problem, level, 64, slabs)
  }
  fit$used <- rows_in_use(fit, quadrature_sites(fit$Q), fit$first_order)
  fit
}

# The sites that count, with weight times lambda as `mass`, and the pattern and window around them.
# `free` is the window where points are random; in the conditional case that is the eroded one.
residual_scheme <- function(fit, conditional = TRUE, restrict = FALSE, from = NULL, to = NULL) {
  fit <- with_diagnostic_quadrature(fit)
  X <- data_pattern(fit)
  sites <- quadrature_sites(fit$Q)
  clearance <- edge_distance(sites, Window(X))
  rbord <- if (check_flag(conditional, "conditional")) fit$rbord else 0
  free <- if (rbord > 0) erosion(Window(X), rbord) else Window(X)
  restrict <- check_flag(restrict, "restrict") && rbord > 0
  rows <- if (restrict) is_in_window(sites, free) else clearance > rbord | rbord == 0
  # Outside the subset, or where a covariate is missing, the model says nothing.
  rows <- rows & (fit$used | (clearance < fit$rbord & domain_rows(fit$spec, sites, 0)))
  pair <- chosen_pair(types_of(X), from, to)
  rows <- rows & if (is.null(pair)) TRUE else as.integer(sites$marks) == pair[1]
  design <- quadrature_design(fit, rows)
  rows[rows] <- is_known <- !is.na(design$lambda)
  scheme <- list(
    X = X,
    window = Window(X),
    free = free,
    rbord = rbord,
    is_reweighted = conditional && !restrict,
    sites = take_sites(sites, rows),
    identity = sites$identity[rows],
    clearance = clearance[rows],
    weight = design$weight[is_known],
    mass = (design$weight * design$lambda)[is_known]
  )
  if (restrict && length(unique(pair)) == 2) {
    abort("argument", "`restrict` does not apply to a pair of different types.")
  }
  scheme <- if (is.null(types_of(X))) scheme else scheme_for_pair(scheme, pair)
  if (restrict) restricted_scheme(scheme) else scheme
}

# The numbers of the two types, or NULL for all points regardless of type.
chosen_pair <- function(types, from, to) {
  if (is.null(from) && is.null(to)) {
    return(NULL)
  }
  if (is.null(types)) {
    abort("no_types", "`from` and `to` name types, but the fit has none.")
  }
  number <- function(type, arg) {
    found <- label_numbers(type, types)
    if (length(found) != 1 || is.na(found)) {
      abort_argument(type, arg, quoted(types, "or"))
    }
    found
  }
  c(number(from %||% to, "from"), number(to %||% from, "to"))
}

# A scheme without types, whose sites have the first of `pair` and whose pattern has the second. If
# they differ, `centres` counts the points of the first, and `is_centre` marks them among the sites.
scheme_for_pair <- function(scheme, pair) {
  X <- scheme$X
  scheme$sites$marks <- NULL
  if (is.null(pair)) {
    return(replace(scheme, c("X", "weight"), list(unmark(X), scheme$weight / nlevels(X$marks))))
  }
  is_counted <- as.integer(X$marks) == pair[2]
  if (pair[1] != pair[2]) {
    scheme[c("centres", "is_centre")] <- list(
      sum(as.integer(X$marks) == pair[1]),
      scheme$identity > 0
    )
  }
  scheme$X <- unmark(X)[is_counted]
  scheme$identity <- c(0L, cumsum(is_counted) * is_counted)[1 + scheme$identity]
  scheme
}

# Whether each site is a data point that the summary is centred on.
is_centre <- function(scheme) scheme$is_centre %||% (scheme$identity > 0)

# Forgets the points outside the free window, though lambda still depends on them.
restricted_scheme <- function(scheme) {
  is_data <- scheme$identity > 0
  scheme$X <- as_pattern(take_sites(scheme$sites, is_data), scheme$free)
  scheme$identity <- cumsum(is_data) * is_data
  scheme[c("window", "rbord", "clearance")] <- list(
    scheme$free,
    0,
    edge_distance(scheme$sites, scheme$free)
  )
  scheme
}

edge_distance <- function(sites, window) bdist.points(as_pattern(sites[c("x", "y")], window))

most_r_values <- 1e5

# `rule` is "K" or "G", for spatstat's default range.
distance_values <- function(r, rmax, scheme, rule, count = 513) {
  if (!is.null(r) && !is.null(rmax)) {
    abort("argument", "Give `r` or `rmax`, not both.")
  }
  if (length(r) > most_r_values) {
    abort("too_large", "`r` has more than %s.", counted(most_r_values, "value"))
  }
  if (!is.null(r)) {
    return(check_distances(r, "r"))
  }
  rmax <- rmax %||% default_rmax(rule, scheme$window, intensity(scheme$X))
  seq(0, check_positive(rmax, "rmax"), length.out = count)
}

# For K, a quarter of the shorter side, or the radius that holds 1,000 points. For the others, half
# the diameter, or the radius within which all but one place in 100,000 has a point.
default_rmax <- function(rule, window, intensity) {
  frame <- Frame(window)
  if (rule == "K") {
    min(sidelengths(frame) / 4, sqrt(1000 / (pi * intensity)))
  } else {
    min(diameter(frame) / 2, sqrt(log(1e5) / (pi * intensity)))
  }
}

# Sums over the data (`sum`, `sum2`) and integrals (`com`, `var`), with a column for each curve.
residual_moments <- function(entry, scheme, r, ..., rows = length(r)) {
  request <- c(
    core_sample(scheme$X, scheme$sites, scheme$identity),
    list(mass = scheme$mass, r = r, ...)
  )
  moments <- run_core(entry, request, "Computing residuals")
  if (!is.null(scheme$is_centre)) {
    moments[1:2] <- run_core(
      entry,
      replace(request, "mass", list(as.double(scheme$is_centre)))
    )[3:4]
  }
  moments <- lapply(moments, matrix, nrow = rows)
  setNames(moments, c("sum", "sum2", "com", "var", "estimate")[seq_along(moments)])
}

check_fv <- function(table) {
  if (!inherits(table, "fv")) {
    abort("argument", "`fun` must return an `fv` table.")
  }
  table
}

ratio_or_na <- function(a, b) a / replace(b, !b > 0, NA)

# Each of `columns` is list(values, label, description). `X` has the unit of `r`, and `axis` the
# name and the description of that.
new_fv <- function(
  r,
  columns,
  name,
  shown,
  X,
  value = shown[1],
  xlim = range(r),
  shade = NULL,
  axis = c("r", "distance argument r")
) {
  part <- function(k) vapply(columns, `[[`, "", k)
  values <- lapply(columns, function(column) as.vector(column[[1]]))
  result <- spatstat.explore::fv(
    data.frame(c(setNames(list(r), axis[1]), values), check.names = FALSE),
    axis[1],
    str2lang(sprintf("%s(%s)", name, axis[1])),
    value,
    paste(". ~", axis[1]),
    xlim,
    c(axis[1], part(2)),
    c(axis[2], part(3)),
    optional(X, unitname),
    fname = name
  )
  spatstat.explore::fvnames(result, ".") <- intersect(shown, names(columns))
  if (!is.null(shade)) {
    spatstat.explore::fvnames(result, ".s") <- shade
  }
  result
}

# With the distances, the unit and the name of another `table`.
fv_like <- function(table, columns, shown, shade = NULL, name = attr(table, "fname")) {
  new_fv(table$r, columns, name, shown, table, xlim = attr(table, "alim"), shade = shade)
}

fv_column <- function(table, name, description = name) {
  list(table[[name]], attr(table, "labl")[match(name, names(table))], description)
}

zero_column <- function(r) list(theo = list(0 * r, "%s[theo](r)", "value 0, for a perfect fit"))

# The Poincare variance, its root, two-sigma limits and the standardised residual, under `names`.
error_columns <- function(residual, variance, names) {
  sd <- sqrt(variance)
  columns <- list(
    var = list(variance, "bold(C)^2~%s(r)", "Poincare variance"),
    sd = list(sd, "sqrt(bold(C)^2~%s(r))", "Poincare standard deviation"),
    hi = list(2 * sd, "%s[hi](r)", "upper two-sigma limit"),
    lo = list(-2 * sd, "%s[lo](r)", "lower two-sigma limit"),
    stdres = list(ratio_or_na(residual, sd), "bold(T)~%s(r)", "standardised residual")
  )
  setNames(columns[names(names)], names)
}
