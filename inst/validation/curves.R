# The bands and tests of pair_curves(), for a smooth potential that no spline matches exactly.

source(system.file("validation", "common.R", package = "hybridppm"))
source(system.file("validation", "truths.R", package = "hybridppm"))

potential <- function(r, rmax, depth = 1) -depth * (r < rmax) * cos(pi * r / rmax / 2)^2

# About `n` points with six neighbours each.
draw <- function(n, depth = 1) {
  rmax <- sqrt(2 / n)
  steps <- rmax * seq_len(100) / 100
  par <- list(beta = 4 * n, r = steps, h = exp(potential(steps - rmax / 200, rmax, depth)))
  rmh(list(cif = "lookup", par = par, w = square(1)), nrep = 200 * n, verbose = FALSE)
}

# For each curve, whether its band holds the `truth` throughout.
covers <- function(curves, truth) {
  is_inside <- (curves$lower - 1e-9 <= truth & truth <= curves$upper + 1e-9) %in% TRUE
  c(tapply(is_inside, paste(curves$from, curves$to, curves$group), all))
}

one_pattern <- function(n, ..., types = 0) {
  X <- if (types > 0) random_labels(draw(n), types) else draw(n)
  term <- SplinePair(sqrt(2 / n))
  fit <- if (types > 0) ppm(X, ~marks, ByType(term), ...) else ppm(X, ~1, term, ...)
  curves <- pair_curves(fit)
  is_mixing <- identical(attr(curves, "measure"), "mixing")
  list(covered = covers(curves, potential(curves$r, sqrt(2 / n), !is_mixing)))
}

# Each subject's curve is deeper by a normal amount with this `spread`.
two_groups <- function(n, subjects, spread, effect = 0, ...) {
  group <- gl(2, subjects)
  depths <- 1 + effect * (group == 2) + rnorm(2 * subjects, sd = spread)
  frame <- hyperframe(Y = as.solist(lapply(pmax(depths, 0), draw, n = n)), group = group)
  fit <- mppm(
    Y ~ id, frame, SplinePair(sqrt(2 / n)),
    iformula = ~ Interaction * group, method = "logi", rbord = sqrt(2 / n), ...
  )
  curves <- pair_curves(fit)
  own <- curves[!curves$difference, ]
  list(
    covered = covers(own, potential(own$r, sqrt(2 / n), 1 + effect * (own$group == "2"))),
    rejected = curves$p.value[curves$difference][1] < 0.05
  )
}

study <- function(label, runs, one, is_null = TRUE) {
  runs <- replicates(runs, function() suppressMessages(suppressWarnings(one())))
  covered <- unlist(lapply(runs, `[[`, "covered"))
  rejected <- unlist(lapply(runs, `[[`, "rejected"))
  is_tested <- length(rejected) > 0
  is_level <- !(is_null && is_tested) || is_credible(sum(rejected), length(runs), c(0.02, 0.08))
  rates <- c(span(100 * mean(covered), 1), if (is_tested) span(100 * mean(rejected), 1) else "")
  print_row(
    c(label, length(runs), rates),
    is_level && is_credible(sum(covered), length(covered), c(0.92, 1))
  )
}

set.seed(31)
print_heading("Curves", c("Case", "Runs", "Whole curve covered (%)", "Difference found (%)"))
study("300 points, logistic", 300, function() one_pattern(300, method = "logi"))
study("3,000 points, logistic", 200, function() one_pattern(3000, method = "logi"))
study("With blocks", 200, function() one_pattern(3000, method = "logi", variance = "blocks"))
study("3,000 points of 3 types", 100, function() one_pattern(3000, types = 3))
study("The same, conditional", 100, function() one_pattern(3000, types = 3, method = "conditional"))
study("Two groups of 5 patterns", 200, function() two_groups(400, 5, 0))
study("Two groups of 8 subjects who vary", 200, function() two_groups(400, 8, 0.2, cluster = ~id))
study("The same, one 0.6 deeper", 50, function() two_groups(400, 8, 0.2, 0.6, cluster = ~id), FALSE)
finish()
