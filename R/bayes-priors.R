#' Prior distributions
#'
#' Priors for [bppm()] and [voronoi()].
#'
#' `prior_poisson()` is for the number of tiles, and is conditioned on there being at least one.
#' For that number, the other two give weights to the whole numbers in their range.
#'
#' @param lower,upper The limits of the distribution.
#' @param mean,sd The mean and standard deviation, before truncation to the limits.
#' @return A prior (class `hprior`).
#' @examples
#' prior_uniform(-6, -2)
#' prior_normal(-1, 10, upper = 0)
#' prior_poisson(5)
#' @export
prior_uniform <- function(lower, upper) {
  new_prior("uniform", check_number(lower, "lower"), check_number(upper, "upper"))
}

#' @rdname prior_uniform
#' @export
prior_normal <- function(mean = 0, sd = 1, lower = -Inf, upper = Inf) {
  check_limit <- function(x, arg) check_numbers(x, arg, "one number", Negate(is.na))
  new_prior(
    "normal",
    check_limit(lower, "lower"),
    check_limit(upper, "upper"),
    mean = check_number(mean, "mean"),
    sd = check_positive(sd, "sd")
  )
}

#' @rdname prior_uniform
#' @export
prior_poisson <- function(mean) {
  is_modest <- function(x) x > 0 & x <= most_tiles
  mean <- check_numbers(mean, "mean", paste("a positive number, at most", most_tiles), is_modest)
  new_prior("poisson", 1, Inf, mean = mean)
}

#' @rdname prior_uniform
#' @param meanlog,sdlog The mean and standard deviation of the logarithm.
#' @export
prior_lognormal <- function(meanlog = 0, sdlog = 1) {
  meanlog <- check_number(meanlog, "meanlog")
  new_prior("lognormal", 0, Inf, meanlog = meanlog, sdlog = check_positive(sdlog, "sdlog"))
}

# The prior of a log-normal parameter's logarithm.
log_prior <- function(prior) {
  new_prior("normal", log(prior$lower), log(prior$upper), mean = prior$meanlog, sd = prior$sdlog)
}

most_tiles <- 1000

new_prior <- function(family, lower, upper, ...) {
  check_less(lower, upper, c("lower", "upper"))
  structure(list(family = family, lower = lower, upper = upper, ...), class = "hprior")
}

#' @export
format.hprior <- function(x, ...) {
  call <- function(...) paste0(x$family, format_values(c(...)))
  switch(
    x$family,
    uniform = call(x$lower, x$upper),
    poisson = paste0("poisson(", format(x$mean), "), at least 1"),
    paste0(
      if (x$family == "normal") call(x$mean, x$sd) else call(x$meanlog, x$sdlog),
      if (x$lower > if (x$family == "normal") -Inf else 0) {
        paste(", at least", format_values(x$lower))
      },
      if (x$upper < Inf) paste(", at most", format_values(x$upper))
    )
  )
}

#' @export
print.hprior <- function(x, ...) {
  cat("Prior:", format(x), "\n")
  invisible(x)
}

check_prior <- function(prior, name, is_count = FALSE) {
  if (!inherits(prior, "hprior")) {
    abort_argument(prior, name, "a prior, such as prior_normal(0, 1)")
  }
  if (prior$family == "poisson" && !is_count) {
    abort("prior", "`%s` is continuous, so it cannot have a Poisson prior.", name)
  }
  prior
}

# The part of `prior` between the limits. `why` completes the error if there is none.
truncate_prior <- function(prior, name, lower, upper, why) {
  if (max(lower, prior$lower) >= min(upper, prior$upper)) {
    abort("prior", "The prior of `%s`, %s, %s.", name, format(prior), why)
  }
  replace(prior, c("lower", "upper"), list(max(lower, prior$lower), min(upper, prior$upper)))
}

# A normal's limits as log tail probabilities, in the tail where they keep their digits.
normal_tails <- function(prior) {
  sign <- if (prior$lower > prior$mean) -1 else 1
  z <- sort(sign * (c(prior$lower, prior$upper) - prior$mean) / prior$sd)
  tails <- pnorm(z, log.p = TRUE)
  list(sign = sign, outer = tails[2], share = -expm1(tails[1] - tails[2]))
}

prior_quantile <- function(prior, p) {
  if (prior$family == "uniform") {
    return(prior$lower + p * (prior$upper - prior$lower))
  }
  if (prior$family == "poisson") {
    return(pmax(1, qpois(p, prior$mean)))
  }
  if (prior$family == "lognormal") {
    return(exp(prior_quantile(log_prior(prior), p)))
  }
  tails <- normal_tails(prior)
  beyond <- if (tails$sign > 0) 1 - p else p
  z <- qnorm(tails$outer + log1p(-beyond * tails$share), log.p = TRUE)
  prior$mean + tails$sign * prior$sd * z
}

prior_spread <- function(prior) diff(prior_quantile(prior, pnorm(c(-1, 1)))) / 2

# The nearest value that the prior does not all but rule out.
clamp_to_prior <- function(value, prior) {
  limits <- prior_quantile(prior, c(0.001, 0.999))
  min(max(value, limits[1]), limits[2])
}

core_prior <- function(prior) {
  if (prior$family == "normal") {
    tails <- normal_tails(prior)
    prior$log_peak <- dnorm(0, sd = prior$sd, log = TRUE) - tails$outer - log(tails$share)
  } else if (prior$family == "lognormal") {
    prior$log_peak <- core_prior(log_prior(prior))$log_peak
  }
  unclass(prior)
}
