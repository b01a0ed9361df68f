# Whether build_hybrid() and sparse_ppm(), with their defaults, find a known truth.

source(system.file("validation", "common.R", package = "hybridppm"))
set.seed(1)

repel_then_attract <- function(beta, gamma) {
  list(
    cif = c("strauss", "geyer"),
    par = list(
      list(beta = beta, gamma = 0.3, r = 0.02),
      list(beta = 1, gamma = gamma, r = 0.04, sat = 2)
    ),
    sign = c(-1, 1),
    r = c(0.02, 0.04)
  )
}

# Each has about 500 points in the unit square. `terms` has the sign and the radius at each scale.
hybrids <- list(
  Poisson = list(cif = "poisson", par = list(beta = 500), sign = numeric(), r = numeric()),
  `Repel, then attract` = repel_then_attract(135, 2.2),
  `Repel, then attract weakly` = repel_then_attract(260, 1.6),
  `Attract, then repel` = list(
    cif = c("geyer", "strauss"),
    par = list(
      list(beta = 1100, gamma = 2, r = 0.015, sat = 1),
      list(beta = 1, gamma = 0.7, r = 0.05)
    ),
    sign = c(1, -1),
    r = c(0.015, 0.05)
  ),
  `Hard core and Strauss` = list(
    cif = c("hardcore", "strauss"),
    par = list(list(beta = 1550, hc = 0.0176), list(beta = 1, gamma = 0.5, r = 0.031)),
    sign = c(-1, -1),
    r = c(0.0176, 0.031)
  )
)

search_once <- function(truth) {
  X <- rmh(list(cif = truth$cif, par = truth$par, w = square(1)), verbose = FALSE)
  found <- suppressWarnings(build_hybrid(X ~ 1, verbose = FALSE))
  terms <- found$terms
  has_scale <- function(sign, r) any(sign(terms$coefficient) == sign & abs(terms$r / r - 1) <= 0.2)
  extra <- nrow(terms) - length(truth$r)
  list(
    points = npoints(X),
    is_right = all(as.logical(Map(has_scale, truth$sign, truth$r))) &&
      extra <= (length(truth$r) > 0),
    has_extra = extra > 0,
    passes = found$check$passes
  )
}

share <- function(runs, name) mean(vapply(runs, function(run) as.double(run[[name]]), 0))

print_heading(
  "build_hybrid",
  c("Truth", "Points", "Runs", "Right", "An extra term", "Passes its check")
)
for (name in names(hybrids)) {
  runs <- replicates(if (name == "Poisson") 200 else 60, function() search_once(hybrids[[name]]))
  percents <- round(100 * vapply(c("is_right", "has_extra", "passes"), share, 0, runs = runs))
  wanted <- if (name == "Poisson") 90 else 80
  print_row(c(name, round(share(runs, "points")), length(runs), percents), percents[1] >= wanted)
}

# Twenty types of about 500 points, of which ten pairs repel.
planted_pattern <- function() {
  types <- sprintf("t%02d", 1:20)
  pairs <- which(upper.tri(diag(20), diag = TRUE), arr.ind = TRUE)
  pairs <- pairs[sample.int(nrow(pairs), 10), ]
  gamma <- matrix(1, 20, 20)
  gamma[rbind(pairs, pairs[, 2:1])] <- 0.3
  # A point has five neighbours within r, of all the types together.
  r <- sqrt(5 / pi / 1e4)
  beta <- 500 * exp(0.7 * 500 * pi * r^2 * rowSums(gamma < 1))
  par <- list(beta = beta, gamma = gamma, radii = matrix(r, 20, 20))
  X <- rmh(list(cif = "straussm", par = par, w = square(1), types = types), verbose = FALSE)
  list(X = X, r = r, planted = paste(types[pairs[, 1]], types[pairs[, 2]]))
}

settings <- list(
  list(penalty = "lasso", criterion = "bic"),
  list(penalty = "adaptive", criterion = "bic"),
  list(penalty = "group", criterion = "bic"),
  list(penalty = "lasso", criterion = "cv")
)
select_once <- function() {
  truth <- planted_pattern()
  judge <- function(setting) {
    arguments <- c(list(truth$X ~ marks, ByType(Strauss(truth$r)), verbose = FALSE), setting)
    table <- suppressMessages(suppressWarnings(pair_table(do.call(sparse_ppm, arguments))))
    is_planted <- paste(table$from, table$to) %in% truth$planted
    list(found = sum(table$chosen & is_planted), false = sum(table$chosen & !is_planted))
  }
  lapply(settings, judge)
}

print_heading("sparse_ppm", c("Penalty", "Criterion", "Runs", "Found, of 10", "False, of 200"))
runs <- replicates(30, select_once)
for (k in seq_along(settings)) {
  means <- vapply(c("found", "false"), share, 0, runs = lapply(runs, `[[`, k))
  print_row(
    c(unlist(settings[[k]]), length(runs), sprintf("%.1f", means)),
    means[1] >= 9 && means[2] <= 2
  )
}

finish()
