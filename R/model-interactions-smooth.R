#' Pair interactions that vary smoothly with distance
#'
#' Each pair of points at distance \eqn{d} multiplies the density by \eqn{h(d)}:
#'
#' | Interaction | \eqn{h(d)} | Coefficient |
#' |---|---|---|
#' | `Softcore` | \eqn{\exp(-(\sigma/d)^{2/\kappa})} | \eqn{(\sigma/\sigma_0)^{2/\kappa}} |
#' | `DiggleGratton` | \eqn{((d-\delta)/(\rho-\delta))^\kappa} up to \eqn{\rho} | \eqn{\kappa} |
#' | `DiggleGatesStibbard` | \eqn{\sin^2(\pi d/2\rho)} up to \eqn{\rho} | none |
#' | `Fiksel` | \eqn{\exp(a e^{-\kappa d})} up to \eqn{r} | \eqn{a} |
#' | `LennardJones` | \eqn{\exp(4\epsilon((\sigma/d)^6-(\sigma/d)^{12}))} | see below |
#' | `Penttinen` | \eqn{\gamma^{A(d)}} | \eqn{\log\gamma} |
#'
#' \eqn{A(d)} is the overlap of two discs of radius `r`, as a share of one. `DiggleGratton` has a
#' hard core at `delta`, and `Fiksel` at `hc`. The coefficients of `LennardJones` are
#' \eqn{4\epsilon(\sigma/\sigma_0)^{12}} and \eqn{4\epsilon(\sigma/\sigma_0)^6}.
#'
#' `Softcore` and `LennardJones` have infinite [reach()], so [ppm()] needs `rbord` or another
#' correction. As in spatstat, `Softcore` forbids pairs with \eqn{(\sigma_0/d)^{2/\kappa} > 25},
#' and `LennardJones` forbids \eqn{d < \sigma_0/4} and ignores \eqn{d > 4\sigma_0}. A `Softcore` fit
#' sums over all pairs, so its cost is quadratic. Simulation leaves out pairs so distant that
#' together they change \eqn{\log\lambda} by less than 1e-4.
#'
#' @param kappa For `Softcore`, the exponent, between 0 and 1. For `Fiksel`, the rate of decay.
#' @param sigma0 A rough value of \eqn{\sigma}, which scales the coefficients. If `NA`, the least
#'   distance between data points.
#' @param delta,hc The hard core distance. If `NA`, it is estimated as for [Hardcore()].
#' @param rho,r The range; for `Penttinen`, half of it.
#' @inherit Poisson return
#' @family interactions
#' @examples
#' ppm(cells ~ 1, Softcore(0.5), correction = "none")
#' ppm(swedishpines ~ 1, DiggleGratton(rho = 9))
#' ppm(swedishpines ~ 1, DiggleGatesStibbard(9))
#' ppm(swedishpines ~ 1, Fiksel(9, kappa = 0.3))
#' ppm(redwood ~ 1, LennardJones(), rbord = 0.1)
#' plot(fitin(ppm(swedishpines ~ 1, Penttinen(5))))
#' @export
Softcore <- function(kappa, sigma0 = NA) {
  new_interaction(
    "Softcore",
    kappa = check_fraction(kappa, "kappa"),
    sigma0 = check_estimable(sigma0, "sigma0")
  )
}

softcore_sigma <- function(theta, par) par$sigma0 * theta^(par$kappa / 2)

kinds$Softcore <- new_kind(
  "Soft core process",
  "sftcr",
  from_cif = function(sigma, kappa) {
    # With this sigma0, the pairs that are forbidden have a factor below exp(-25).
    list(Softcore(kappa, check_positive(sigma, "sigma")), 1)
  },
  natural = function(theta, par) list(sigma = softcore_sigma(theta, par)),
  stable = function(theta, par) theta >= 0,
  estimate = function(least, n) least,
  fades = function(theta, par, epsilon) softcore_sigma(abs(theta), par) * epsilon^(-par$kappa / 2),
  for_simulation = function(theta, par, intensity) {
    # The pairs beyond R add up to 2 pi intensity sigma^a R^(2 - a) / (a - 2).
    a <- 2 / par$kappa
    sigma <- softcore_sigma(abs(theta), par)
    crowding <- min(intensity * sigma^2, 2)
    c(
      par,
      cutoff = max(par$sigma0, sigma * max(3, (2 * pi * crowding / (a - 2) / 1e-4)^(1 / (a - 2))))
    )
  }
)

#' @rdname Softcore
#' @export
DiggleGratton <- function(delta = NA, rho) {
  delta <- check_estimable(delta, "delta", check_nonnegative)
  check_less(delta, check_positive(rho, "rho"), c("delta", "rho"))
  new_interaction("DiggleGratton", delta = delta, rho = as.double(rho))
}

kinds$DiggleGratton <- new_kind(
  "Diggle-Gratton process",
  "diggra",
  from_cif = function(kappa, delta, rho) {
    interaction <- DiggleGratton(check_nonnegative(delta, "delta"), rho)
    if (identical(kappa, Inf)) {
      list(Hardcore(rho), numeric())
    } else {
      list(interaction, check_nonnegative(kappa, "kappa"))
    }
  },
  natural = function(theta, par) list(kappa = theta),
  stable = function(theta, par) theta >= 0,
  bounded = function(theta, par) theta >= 0,
  simpler = function(theta, par) list(if (par$delta > 0) Hardcore(par$delta) else Poisson())
)

#' @rdname Softcore
#' @export
DiggleGatesStibbard <- function(rho) {
  new_interaction("DiggleGatesStibbard", rho = check_positive(rho, "rho"))
}

kinds$DiggleGatesStibbard <- new_kind(
  "Diggle-Gates-Stibbard process",
  "dgs",
  from_cif = function(rho) list(DiggleGatesStibbard(rho), numeric()),
  natural = no_parameters
)

#' @rdname Softcore
#' @export
Fiksel <- function(r, hc = NA, kappa) {
  hc <- check_estimable(hc, "hc")
  check_less(hc, check_positive(r, "r"), c("hc", "r"))
  new_interaction("Fiksel", r = as.double(r), hc = hc, kappa = check_number(kappa, "kappa"))
}

kinds$Fiksel <- new_kind(
  "Fiksel process",
  "fiksel",
  from_cif = function(r, hc, kappa, a) {
    list(Fiksel(r, check_positive(hc, "hc"), kappa), check_number(a, "a"))
  },
  natural = function(theta, par) list(a = theta),
  stable = always
)

#' @rdname Softcore
#' @export
LennardJones <- function(sigma0 = NA) {
  new_interaction("LennardJones", sigma0 = check_estimable(sigma0, "sigma0"))
}

kinds$LennardJones <- new_kind(
  "Lennard-Jones process",
  "lennard",
  from_cif = function(sigma, epsilon) {
    list(
      LennardJones(check_positive(sigma, "sigma")),
      rep(4 * check_positive(epsilon, "epsilon"), 2)
    )
  },
  natural = function(theta, par) {
    list(sigma = par$sigma0 * (theta[1] / theta[2])^(1 / 6), epsilon = theta[2]^2 / (4 * theta[1]))
  },
  stable = function(theta, par) theta[1] > 0,
  estimate = function(least, n) least,
  fades = function(theta, par, epsilon) par$sigma0 * max((abs(theta) / epsilon)^(1 / c(12, 6)))
)

#' @rdname Softcore
#' @export
Penttinen <- function(r) new_interaction("Penttinen", r = check_positive(r, "r"))

kinds$Penttinen <- new_kind("Penttinen process", "penttinen", function(gamma, r) {
  list(Penttinen(r), log_of(gamma, "gamma"))
})
