# One row for each interaction: its constructor's call, its sufficient statistic by brute force from
# the matrix of distances, and a model for rmh() with the same parameters.

pair_sum <- function(f) function(d, X) colSums(as.matrix(f(d[upper.tri(d)])))

saturated_counts <- function(r, sat) {
  function(d, X) mapply(function(r, sat) sum(pmin(sat, rowSums(d <= r) - 1)), r, sat)
}

# The area of a union of discs: the arcs of each circle that no other disc covers, by Green's
# theorem.
union_area <- function(X, r) {
  z <- complex(real = X$x, imaginary = X$y)
  of_circle <- function(centre) {
    others <- (z - centre)[z != centre & Mod(z - centre) < 2 * r]
    cuts <- sort(c(
      0,
      2 * pi,
      (Arg(others) + outer(acos(Mod(others) / (2 * r)), c(-1, 1))) %% (2 * pi)
    ))
    from <- cuts[-length(cuts)]
    to <- cuts[-1]
    is_free <- vapply(r * exp(0.5i * (from + to)), function(p) all(Mod(p - others) > r), NA)
    sum((r^2 * (to - from) + r * Im(Conj(centre) * (exp(1i * to) - exp(1i * from))))[is_free]) / 2
  }
  sum(vapply(z, of_circle, 0))
}

# For each row of distances, the sum of its `sat` largest values of a shape, above 0.01 if endless.
largest_values <- function(d, r, sat, shape) {
  z <- d / r
  phi <- switch(
    shape,
    linear = pmax(1 - z, 0),
    exponential = 2^-z,
    square_exponential = 2^-z^2,
    square_bump = 1 - 2^(-1 / z^2)
  )
  phi[phi < 0.01 & shape != "linear"] <- 0
  shares <- pmin(1, pmax(0, sat - seq_len(ncol(d)) + 1))
  vapply(seq_len(nrow(d)), function(i) sum(sort(phi[i, ], TRUE) * shares), 0)
}

interaction_case <- function(call, statistic, cif, par, theta, ...) {
  list(call = call, statistic = statistic, cif = cif, par = par, theta = theta, ...)
}

spline_values <- function(d, rmax, df) {
  knots <- rmax * c(0, 0, 0, seq(0, 1, length.out = df - 1), 1, 1, 1)
  splines::splineDesign(knots, pmin(c(d), rmax))[, seq_len(df), drop = FALSE]
}

interaction_cases <- list(
  interaction_case(
    quote(Hardcore(0.021)),
    function(d, X) numeric(),
    "hardcore",
    list(hc = 0.021),
    numeric()
  ),
  interaction_case(
    quote(Strauss(0.073)),
    pair_sum(function(d) d <= 0.073),
    "strauss",
    list(gamma = 0.4, r = 0.073),
    log(0.4)
  ),
  interaction_case(
    quote(StraussHard(0.073, 0.021)),
    pair_sum(function(d) d <= 0.073),
    "straush",
    list(gamma = 1.2, r = 0.073, hc = 0.021),
    log(1.2)
  ),
  interaction_case(
    quote(PairPiece(c(0.045, 0.093))),
    pair_sum(function(d) cbind(d <= 0.045, d > 0.045 & d <= 0.093)),
    "lookup",
    list(h = c(0.2, 0.7), r = c(0.045, 0.093)),
    log(c(0.2, 0.7))
  ),
  interaction_case(
    quote(Softcore(0.4, 0.03)),
    pair_sum(function(d) -(0.03 / d)^5),
    "sftcr",
    list(sigma = 0.03, kappa = 0.4),
    1
  ),
  interaction_case(
    quote(DiggleGratton(0.015, 0.093)),
    pair_sum(function(d) log(pmin(1, (d - 0.015) / 0.078))),
    "diggra",
    list(kappa = 1.5, delta = 0.015, rho = 0.093),
    1.5
  ),
  interaction_case(
    quote(DiggleGatesStibbard(0.093)),
    function(d, X) numeric(),
    "dgs",
    list(rho = 0.093),
    numeric(),
    offset = pair_sum(function(d) 2 * log(sin(pi / 2 * pmin(1, d / 0.093))))
  ),
  interaction_case(
    quote(Fiksel(0.093, 0.021, 12)),
    pair_sum(function(d) exp(-12 * d) * (d <= 0.093)),
    "fiksel",
    list(r = 0.093, hc = 0.021, kappa = 12, a = -2),
    -2
  ),
  interaction_case(
    quote(LennardJones(0.033)),
    pair_sum(function(d) cbind(-(0.033 / d)^12, (0.033 / d)^6) * (d <= 0.132)),
    "lennard",
    list(sigma = 0.033, epsilon = 0.5),
    c(2, 2)
  ),
  interaction_case(
    quote(Penttinen(0.046)),
    pair_sum(function(d) {
      with(list(z = pmin(1, d / 0.092)), 2 / pi * (acos(z) - z * sqrt(1 - z^2)))
    }),
    "penttinen",
    list(gamma = 0.1, r = 0.046),
    log(0.1)
  ),
  interaction_case(
    quote(SplinePair(0.093, 6, 0.021)),
    pair_sum(function(d) spline_values(d - 0.021, 0.072, 6)),
    "splinepair",
    list(theta = -c(2, 0.5, 1, 0.2, 0.6, 0.1), rmax = 0.093, hc = 0.021),
    -c(2, 0.5, 1, 0.2, 0.6, 0.1),
    is_ours = TRUE
  ),
  interaction_case(
    quote(Geyer(0.073, 1.5)),
    saturated_counts(0.073, 1.5),
    "geyer",
    list(gamma = 1.4, r = 0.073, sat = 1.5),
    log(1.4)
  ),
  interaction_case(
    quote(BadGey(c(0.045, 0.093), c(1, 2))),
    saturated_counts(c(0.045, 0.093), 1:2),
    "badgey",
    list(gamma = c(0.6, 1.3), r = c(0.045, 0.093), sat = 1:2),
    log(c(0.6, 1.3))
  ),
  interaction_case(
    quote(SatPiece(c(0.045, 0.093), c(1, 2.5))),
    function(d, X) {
      rings <- cbind(rowSums(d <= 0.045) - 1, rowSums(d > 0.045 & d <= 0.093))
      c(sum(pmin(1, rings[, 1])), sum(pmin(2.5, rings[, 2])))
    },
    "satpiece",
    list(gamma = c(0.6, 0.8), r = c(0.045, 0.093), sat = c(1, 2.5)),
    log(c(0.6, 0.8)),
    corrections = c("border", "none")
  ),
  interaction_case(
    quote(SaturatedPair(0.03, 1.5, "square_exponential")),
    function(d, X) sum(largest_values(d + diag(Inf, nrow(d)), 0.03, 1.5, "square_exponential")),
    "satpair",
    list(gamma = 0.4, r = 0.03, sat = 1.5, shape = "square_exponential"),
    log(0.4),
    is_ours = TRUE
  ),
  interaction_case(
    quote(Triplets(0.125)),
    function(d, X) with(list(a = (d <= 0.125) - diag(nrow(d))), sum(diag(a %*% a %*% a)) / 6),
    "triplets",
    list(gamma = 0.5, r = 0.125),
    log(0.5),
    corrections = c("border", "none")
  ),
  # spatstat counts pixels, to within 2e-3, and cuts discs at the edge.
  interaction_case(
    quote(AreaInter(0.046)),
    function(d, X) X$n - union_area(X, 0.046) / (pi * 0.046^2),
    "areaint",
    list(eta = 3, r = 0.046),
    log(3),
    corrections = "border",
    pixel_error = 2e-3
  )
)

# The same with three types. `of_pair(d, i, j)` is the statistic D of the distances `d` from the
# points of type i to those of type j, in which a point is infinitely far from itself.
three_types <- c("CD4+", "CD4-", "B")
by_three <- function(...) matrix(c(...), 3, 3)
typed_radii <- by_three(0.07, 0.05, NA, 0.05, 0.09, 0.06, NA, 0.06, 0.04)
typed_cores <- by_three(0.02, NA, 0.01, NA, 0.015, NA, 0.01, NA, NA)
typed_gammas <- by_three(0.3, 0.6, 0.9, 0.6, 0.5, 0.4, 0.9, 0.4, 0.7)
typed_caps <- by_three(1, 2, 1.5, 3, 1, 2, 1, 1, Inf)

# `pairs` has a row for each coefficient's types. With `both`, the two directions are added.
typed_case <- function(call, cif, par, pairs, of_pair, both = FALSE, is_inhibitory = TRUE) {
  statistic <- function(X) {
    d <- pairdist(X) + diag(Inf, X$n)
    type <- as.integer(X$marks)
    one <- function(i, j) of_pair(d[type == i, type == j, drop = FALSE], i, j, X[type == i])
    unlist(
      Map(function(i, j) one(i, j) + if (both && i != j) one(j, i) else 0, pairs[, 1], pairs[, 2])
    )
  }
  list(call = call, cif = cif, par = par, statistic = statistic, is_inhibitory = is_inhibitory)
}

where <- function(x) which(matrix(x, 3, 3), arr.ind = TRUE)
upper_pairs <- where(upper.tri(diag(3), TRUE))
close_count <- function(d, i, j, X) sum(d <= typed_radii[i, j]) / (1 + (i == j))
capped_count <- function(d, i, j, X) sum(pmin(typed_caps[i, j], rowSums(d <= 0.06)))

typed_cases <- list(
  typed_case(
    quote(MultiStraussHard(typed_radii, typed_cores)),
    "straushm",
    list(gamma = replace(typed_gammas, c(2, 4), 1.6), iradii = typed_radii, hradii = typed_cores),
    where(upper.tri(diag(3), TRUE) & !is.na(typed_radii)),
    close_count,
    is_inhibitory = FALSE
  ),
  typed_case(
    quote(ByType(Strauss(1), r = typed_radii)),
    "strauss",
    list(gamma = typed_gammas, r = typed_radii),
    where(upper.tri(diag(3), TRUE) & !is.na(typed_radii)),
    close_count
  ),
  typed_case(
    quote(ByType(DiggleGratton(0.005, 0.08), "between")),
    "diggra",
    list(kappa = replace(typed_gammas, c(1, 5, 9), NA), delta = 0.005, rho = 0.08),
    where(upper.tri(diag(3))),
    function(d, i, j, X) sum(log(pmin(1, (d - 0.005) / 0.075)))
  ),
  typed_case(
    quote(ByType(Geyer(0.06, 1), sat = typed_caps)),
    "geyer",
    list(gamma = typed_gammas^0.5, r = 0.06, sat = typed_caps),
    upper_pairs,
    capped_count,
    both = TRUE
  ),
  typed_case(
    quote(ByType(Geyer(0.06, 1), sat = typed_caps, directed = TRUE)),
    "geyer",
    list(gamma = by_three(1.3, 0.6, 1.4, 1.2, 0.7, 1, 0.8, 1.5, 0.9), r = 0.06, sat = typed_caps),
    where(TRUE),
    capped_count,
    is_inhibitory = FALSE
  ),
  typed_case(
    quote(ByType(SaturatedPair(0.09, 2))),
    "satpair",
    list(gamma = typed_gammas, r = 0.09),
    upper_pairs,
    function(d, i, j, X) sum(largest_values(d, 0.09, 2, "linear")),
    both = TRUE
  ),
  typed_case(
    quote(ByType(AreaInter(0.04))),
    "areaint",
    list(eta = by_three(3, NA, NA, NA, 0.5, NA, NA, NA, 2), r = 0.04),
    where(diag(3) == 1),
    function(d, i, j, X) X$n - union_area(X, 0.04) / (pi * 0.04^2),
    is_inhibitory = FALSE
  )
)

# The sum of (1, T) by type over the points, less its integral against the conditional intensity.
typed_innovation <- function(X, interaction, theta, beta) {
  spots <- list(x = runif(150, 0, X$window$xrange[2]), y = runif(150, 0, X$window$yrange[2]))
  u <- with_each_type(spots, levels(X$marks))
  terms <- function(sites, identity) {
    columns <- interaction_columns(interaction, X, sites, identity)
    c(
      columns,
      list(all = cbind(diag(nlevels(X$marks))[sites$marks, , drop = FALSE], columns$matrix))
    )
  }
  at_u <- terms(u, integer(length(u$x)))
  lambda <- beta(u) * exp(linear_predictor(at_u, theta))
  colSums(terms(X, seq_len(X$n))$all) - colSums(at_u$all * lambda) * area(X) / 150
}

expect_innovations <- function(patterns, interaction, theta, beta, kept = TRUE) {
  sums <- do.call(rbind, lapply(patterns, typed_innovation, interaction, theta, beta))
  apply(sums[, kept, drop = FALSE], 2, expect_mean, 0)
}

# A pattern with these log-normal sizes about 1, and a `giant` if that is above 1.
with_random_sizes <- function(X, giant = 1) {
  with_sizes(X, replace(stats::rlnorm(X$n, 0, 0.4), 3, giant), "size")
}

# The distances that a term with this `rule` sees, and each pair's weight.
sized_pairs <- function(X, rule, d = pairdist(X)) {
  mean <- outer(X$size, X$size, `+`) / 2
  weights <- list(
    range = 1 + 0 * d,
    product = outer(X$size, X$size),
    mean = mean,
    gap = abs(outer(X$size, X$size, `-`))
  )
  list(d = if (rule == "range") d / mean else d, weight = weights[[rule]])
}

# The sum of each row's `sat` largest values.
sum_of_best <- function(values, sat) {
  shares <- pmin(1, pmax(0, sat - seq_len(ncol(values)) + 1))
  sum(vapply(seq_len(nrow(values)), function(i) sum(sort(values[i, ], TRUE) * shares), 0))
}

# S with sizes, for a row of `interaction_cases`. Any offset comes last.
sized_statistic <- function(case, rule, X) {
  pairs <- sized_pairs(X, rule)
  total <- function(d) c(case$statistic(d, X), (case$offset %||% function(d, X) 0)(d, X))
  if (rule == "range") {
    return(total(pairs$d))
  }
  term <- eval(case$call)
  close <- which(upper.tri(pairs$d) & pairs$d <= reach(term))
  lone <- vapply(pairs$d[close], function(d) total(d - diag(d, 2)), total(1 - diag(2)))
  if (!is_scored(term)) {
    return(drop(lone %*% pairs$weight[close]))
  }
  values <- replace(0 * pairs$d, close, lone[1, ] / 2 * pairs$weight[close])
  c(sum_of_best(values + t(values), term$par$sat), 0)
}

# The sum of (1, size, T) over the points of `X`, less its integral against the conditional
# intensity. The activity is `beta` for each type, with these `sizes` equally likely.
sized_innovation <- function(X, interaction, theta, beta, sizes) {
  X <- with_pattern_sizes(X, known_size_request("size", if (length(beta) > 1) TRUE), NULL, "X")
  u <- list(x = runif(200, 0, X$window$xrange[2]), y = runif(200, 0, X$window$yrange[2]))
  u$t <- if (!is.null(X$clock)) runif(200)
  u <- with_each_type(c(u, list(size = sample(sizes, 200, TRUE))), types_of(X))
  at_u <- interaction_columns(interaction, X, u, integer(length(u$x)))
  at_x <- interaction_columns(interaction, X, X, seq_len(X$n))
  lambda <- beta[type_numbers(u)] * exp(linear_predictor(at_u, theta))
  colSums(cbind(X$size^0, X$size, at_x$matrix)) -
    colSums(cbind(1, u$size, at_u$matrix) * lambda) * area(X$window) / 200
}

expect_sized_innovations <- function(patterns, model) {
  process <- as_process(model)
  of_pattern <- function(X) {
    sized_innovation(X, process$interaction, process$theta, process$beta, model$sizes)
  }
  apply(do.call(rbind, lapply(patterns, of_pattern)), 2, expect_mean, 0)
}
