# Profiles, and awkward patterns.

source(system.file("bench", "common.R", package = "hybridppm"))

heading("Fits")
medium <- uniform_points(1e4)
compare_fits(
  "Strauss-Geyer hybrid, 10,000 points",
  quote(ppm(medium ~ 1, Hybrid(Strauss(0.007), Geyer(0.014, 2)))),
  30
)
large <- uniform_points(1e5)

# spatstat's cost is the same for each pair, so a sample of the 400 is timed.
radii <- expand.grid(a = seq(0.004, 0.01, length.out = 20), b = seq(0.008, 0.02, length.out = 20))
pair <- quote(function(a, b) Hybrid(Strauss(a), Geyer(b, 2)))
some <- radii[seq(1, 400, by = 21), ]
report(
  "profilepl, 400 pairs of radii, 10,000 points",
  seconds(function() profilepl(radii, eval(pair), medium ~ 1)),
  seconds(function() {
    with_spatstat(bquote(profilepl(some, .(pair), medium, rbord = 0.04, verbose = FALSE)))
  }) *
    400 /
    (nrow(some) + 1),
  30
)

heading("Growth, against our own time")
# The first fit of a size also grows R's heap, so both sides of a ratio need several runs.
fit_time <- function(pattern, interaction = scaled_hybrid(npoints(pattern))) {
  seconds(function() ppm(pattern ~ 1, interaction), runs = 5)
}
base <- fit_time(large)
report(
  "100,000 points in a window 10,000 times as long as wide",
  fit_time(uniform_points(1e5, owin(c(0, 100), c(0, 0.01))), scaled_hybrid(1e6)),
  base,
  3,
  at_most = TRUE
)
tight <- large
tight$x <- 0.5 + tight$x / 1000
tight$y <- 0.5 + tight$y / 1000
report(
  "100,000 points in a millionth of the window",
  fit_time(tight, scaled_hybrid(1e11)),
  base,
  3,
  at_most = TRUE
)
angle <- seq_len(1e4) * 2 * pi / 1e4
radius <- 0.8 + 0.08 * sin(40 * angle)
wavy <- owin(poly = list(x = 0.5 + radius * cos(angle), y = 0.5 + radius * sin(angle)))
report(
  "100,000 points in a polygon of 10,000 vertices",
  fit_time(ppp(large$x, large$y, window = wavy, check = FALSE)),
  base,
  5,
  at_most = TRUE
)

step_time <- function(side, steps) {
  start <- suppressWarnings(rmh(paper_model(side), nrep = 1e3 * side^2, expand = 1))
  run <- function(nrep) {
    seconds(function() rmh(paper_model(side), list(x.start = start), nrep = nrep))
  }
  (run(steps) - run(0)) / steps
}
report(
  "One rmh step at 1,000,000 points against 11,000",
  step_time(104, 2e7),
  step_time(11, 1e7),
  5,
  at_most = TRUE
)
