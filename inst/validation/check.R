# The level and the power of check_fit(), and how build_hybrid() tells habitat from interaction.

source(system.file("validation", "common.R", package = "hybridppm"))
source(system.file("validation", "truths.R", package = "hybridppm"))

draw <- function(cif, ..., w = square(1), more = list()) {
  rmh(c(list(cif = cif, par = list(...), w = w), more), verbose = FALSE)
}
strauss <- function(beta = 300, ...) draw("strauss", beta = beta, gamma = 0.4, r = 0.05, ...)

# Each pair of different types has `between`, but for the first two, which have `first`.
typed <- function(count, points, within, between, first = between, r = 0.03) {
  gamma <- matrix(between, count, count) + diag(within - between, count)
  gamma[1, 2] <- gamma[2, 1] <- first
  par <- list(beta = rep(points, count), gamma = gamma, radii = matrix(r, count, count))
  rmh(list(cif = "straussm", par = par, w = square(1), types = type_names(count)), verbose = FALSE)
}

events <- function() {
  draw("straussst", beta = 500, gamma = 0.4, r = 0.08, q = 0.1, more = list(period = c(0, 1)))
}

field_pattern <- function(n, range = 0.15) {
  in_field(n, square(1), gaussian_field(square(1), range), 0.7)
}

sloped <- function(n) in_field(n, square(1), as.im(function(x, y) x, square(1)), 1)

repelling_in_field <- function() {
  trend <- exp(0.7 * gaussian_field(square(1), 0.15))
  draw("strauss", beta = 900 / mean(trend), gamma = 0.4, r = 0.015, more = list(trend = trend))
}

typed_in_fields <- function() {
  trend <- lapply(1:2, function(k) exp(0.5 * gaussian_field(square(1), 0.2)))
  par <- list(beta = c(350, 350), gamma = 0.4^(1 - diag(2)), radii = matrix(0.02, 2, 2))
  model <- list(cif = "straussm", par = par, w = square(1), types = type_names(2), trend = trend)
  rmh(model, verbose = FALSE)
}

correct <- alist(
  "Poisson with a slope, 200 points" = ppm(sloped(200) ~ x),
  "Strauss, the default grid" = ppm(strauss() ~ 1, Strauss(0.05)),
  "Strauss and a hard core, 1,500 points" = ppm(
    draw("straush", beta = 300, gamma = 0.5, r = 0.05, hc = 0.02, w = square(3)) ~ 1,
    StraussHard(0.05),
    method = "converged"
  ),
  "Geyer, attracting" = ppm(
    draw("geyer", beta = 120, gamma = 1.6, r = 0.04, sat = 2) ~ 1,
    Geyer(0.04, 2),
    method = "converged"
  ),
  "Strauss, by the likelihood" = ppm(strauss() ~ 1, Strauss(0.05), method = "mle"),
  "Ten types" = ppm(typed(10, 150, 0.5, 0.9) ~ marks, ByType(Geyer(0.03, 20))),
  "Conditional, in a shared habitat" = ppm(
    random_labels(field_pattern(800)) ~ marks,
    ByType(Strauss(0.03)),
    method = "conditional"
  ),
  "Space-time Strauss" = ppm(events() ~ 1, StraussST(0.08, 0.1), method = "logi"),
  "Six patterns" = mppm(
    Y ~ 1,
    hyperframe(Y = lapply(1:6, function(k) strauss(150))),
    Strauss(0.05),
    method = "logi"
  ),
  "`habitat()`, in a log-Gaussian field" = ppm(field_pattern(800) ~ habitat()),
  "`habitat()` and Strauss" = ppm(repelling_in_field() ~ habitat(), Strauss(0.015)),
  "Conditional, with each type's `habitat()`" = ppm(
    typed_in_fields() ~ marks * habitat(),
    ByType(Strauss(0.02)),
    method = "conditional"
  ),
  "After `profilepl`" = profilepl(
    data.frame(r = seq(0.03, 0.07, 0.002)),
    Strauss,
    strauss() ~ 1,
    method = "logi",
    verbose = FALSE
  ),
  "After `build_hybrid`" = build_hybrid(strauss() ~ 1, verbose = FALSE)
)

wrong <- alist(
  "A missing second scale" = ppm(
    draw(
      c("strauss", "geyer"),
      list(beta = 135, gamma = 0.3, r = 0.02),
      list(beta = 1, gamma = 2.2, r = 0.04, sat = 2)
    ) ~ 1,
    Strauss(0.02),
    method = "converged"
  ),
  "A missing hard core" = ppm(
    draw("straush", beta = 400, gamma = 0.6, r = 0.05, hc = 0.018) ~ 1,
    Strauss(0.05),
    method = "converged"
  ),
  "Thomas clumps, fitted as Poisson" = ppm(thomas_points(200, square(1), 4, 0.04) ~ 1),
  "One pair of ten types of 250 points repels" = ppm(typed(10, 250, 1, 1, first = 0.3) ~ marks)
)

study <- function(name, call, count, limits) {
  check <- function() suppressWarnings(check_fit(eval(call, globalenv()), verbose = FALSE))
  chances <- unlist(replicates(count, function() check()["p.value"]))
  rejected <- sum(is.na(chances) | chances <= 0.05)
  is_sound <- is_credible(rejected, length(chances), limits)
  print_row(c(name, length(chances), span(100 * rejected / length(chances))), is_sound)
}

set.seed(1)
print_heading("check_fit: correct models", c("Model", "Runs", "Rejected"))
for (name in names(correct)) study(name, correct[[name]], 200, c(0.02, 0.08))
print_heading("check_fit: wrong models", c("Fault", "Runs", "Rejected"))
for (name in names(wrong)) study(name, wrong[[name]], 60, c(0.9, 1))
# This row shows the limit of the check's power, so it has no rate to reach.
study("The same, with 150 points", quote(ppm(typed(10, 150, 1, 1, 0.3) ~ marks)), 60, c(0, 1))

fields <- list(
  "No interaction, 500 points" = list(function() field_pattern(500), numeric()),
  "No interaction, 2,000 points" = list(function() field_pattern(2000, 0.1), numeric()),
  "A Strauss repulsion" = list(repelling_in_field, 0.015)
)
print_heading("build_hybrid in a field", c("Truth", "Runs", "A surface", "And the right terms"))
for (name in names(fields)) {
  runs <- replicates(40, function() {
    found <- suppressWarnings(build_hybrid(fields[[name]][[1]]() ~ 1, verbose = FALSE))
    has_surface <- "habitat" %in% all.names(formula(found))
    terms <- found$terms[found$terms$term != "Hardcore", ]
    radius <- fields[[name]][[2]]
    is_right <- nrow(terms) == length(radius) &&
      all(terms$coefficient < 0, abs(terms$r / radius - 1) < 0.2)
    list(has_surface, has_surface && is_right)
  })
  hits <- rowSums(matrix(unlist(runs), 2))
  is_sound <- is_credible(hits[2], length(runs), c(0.8, 1))
  print_row(c(name, length(runs), round(100 * hits / length(runs))), is_sound)
}

finish()
