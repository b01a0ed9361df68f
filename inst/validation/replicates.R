# The level and power of tests between two groups of patients, each with four images.

source(system.file("validation", "common.R", package = "hybridppm"))

# A patient's log gamma is normal, with the standard deviation `spread`, and is raised by `effect`
# in the second group. `sides` are the sides of each patient's images.
draw_study <- function(groups, spread, effect, sides) {
  group <- rep(c("a", "b"), groups)
  gamma <- exp(pmin(0, rnorm(length(group), -1 + effect * (group == "b"), spread)))
  of_patient <- function(gamma, side) {
    model <- list(
      cif = "strauss",
      par = list(beta = 250, gamma = gamma, r = 0.05),
      w = square(side)
    )
    rmh(model, nsim = 4, nrep = round(3e4 * (side + 0.2)^2), saveinfo = FALSE, verbose = FALSE)
  }
  patterns <- do.call(c, unname(Map(of_patient, gamma, sides)))
  hyperframe(
    Y = unname(patterns),
    group = factor(rep(group, each = 4)),
    patient = rep(seq_along(group), each = 4)
  )
}

study <- function(name, runs, spread, effect = 0, groups = c(6, 6), sides = 1) {
  results <- replicates(runs, function() {
    fit <- mppm(
      Y ~ group,
      draw_study(groups, spread, effect, sides),
      Strauss(0.05),
      iformula = ~ Interaction * group,
      method = "logi",
      rbord = 0.05
    )
    rejects <- function(...) list(rejects = tidy(fit, ...)$p.value[4] < 0.05)
    list(
      clustered = noting_warnings(rejects(cluster = ~patient)),
      plain = noting_warnings(rejects())
    )
  })
  of <- function(kind, name) vapply(results, function(result) isTRUE(result[[kind]][[name]]), NA)
  plain <- of("plain", "rejects")
  told <- of("plain", "told")
  shares <- 100 * colMeans(cbind(of("clustered", "rejects"), plain, told, plain & !told))
  is_sound <- is_credible(sum(of("clustered", "rejects")), length(results), c(0.02, 0.08)) &&
    holds(rbind(plain), told)
  print_row(
    c(name, spread, effect, length(results), vapply(shares, span, "", 1)),
    effect != 0 || is_sound
  )
}

set.seed(1)
print_heading(
  "Many patterns",
  c("Patients", "Spread", "Effect", "Runs", "With cluster", "Without", "Told", "Silent")
)
study("6 and 6", 600, 0.3)
study("6 and 6", 150, 0)
study("4 and 8, images of unequal size", 150, 0.3, groups = c(4, 8), sides = c(0.5, 0.8, 1, 1.4))
study("6 and 6", 60, 0.3, effect = 0.5)
finish()
