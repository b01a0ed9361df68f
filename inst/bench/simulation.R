# The samplers, and the simulation study of Baddeley et al. (2013).

source(system.file("bench", "common.R", package = "hybridppm"))

heading("One rmh step, hard core and Strauss")
mixes <- list(`spatstat's mix` = list(p = 0.9, q = 0.9), `birth-death` = list(p = 0, q = 0.5))
for (size in list(c(1, 6), c(3.5, 30), c(11, 150))) {
  set.seed(1)
  start <- rmh(paper_model(size[1]), expand = 1)
  for (mix in names(mixes)) {
    work <- paste0(npoints(start), " points, ", mix)
    compare_steps(work, paper_model(size[1]), start, mixes[[mix]], size[2])
  }
}

heading("Exact draws")
their_draw <- function() spatstat.random::rStraussHard(300, 0.5, 0.07, 0.04, expand = FALSE)
report(
  "50 calls of rperfect, against rStraussHard",
  seconds(function() replicate(50, rperfect(paper_model()))),
  seconds(function() replicate(50, their_draw())),
  10
)

study <- function(draw, profilepl, interaction) {
  radii <- data.frame(r = seq(0.05, 0.09, by = 0.001))
  for (i in 1:100) {
    profilepl(radii, interaction, draw(), verbose = FALSE)
  }
}
our_hybrid <- function(r) Hybrid(Hardcore(), Strauss(r))
their_hybrid <- function(r) {
  spatstat.model::Hybrid(spatstat.model::Hardcore(), spatstat.model::Strauss(r))
}
their_profile <- function(s, f, X, ...) {
  spatstat.model::profilepl(s, f, X, rbord = max(s$r), ...)
}
report(
  "The study: 100 times, draw and profile 41 radii",
  seconds(function() study(function() rperfect(paper_model()), profilepl, our_hybrid)),
  seconds(function() study(their_draw, their_profile, their_hybrid)),
  60
)
