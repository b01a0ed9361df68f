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

interaction_case <- function(call, statistic, cif, par, theta, ...) {
  list(call = call, statistic = statistic, cif = cif, par = par, theta = theta, ...)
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
