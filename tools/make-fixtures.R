# Saves one small object of each kind, with values computed from it, for the present format version.
# A fixture of a released version is never made again: it shows that old files still open.

suppressMessages(library(hybridppm))
set.seed(1)
events <- stpattern(cells, as.Date("2020-01-01") + sample(100, 42))
slope <- function(x, y) x + y^2
objects <- list(
  fit = ppm(cells ~ slope, Hybrid(Hardcore(), Strauss(0.12)), nd = 12),
  profile = profilepl(data.frame(r = c(0.11, 0.13)), Strauss, cells ~ x, nd = 12),
  space_time_fit = ppm(events ~ t, StraussST(0.2, 10), method = "logi", correction = "none"),
  posterior = bppm(japanesepines ~ slope, Strauss(0.04), chains = 2, iter = 20),
  partition = bppm(japanesepines ~ voronoi(), StraussHard(0.04), chains = 2, iter = 20),
  typed_fit = ppm(amacrine[square(1)] ~ marks, ByType(Geyer(0.06, 1)), nd = 20),
  pooled_fit = mppm(
    Neurons ~ group,
    pyramidal[c(1:2, 13:14), ],
    Strauss(0.05),
    iformula = ~ Interaction * group,
    cluster = ~id
  ),
  events = events
)
causes <- stpattern(japanesepines, runif(65), 0:1, marks = gl(2, 1, 65))
objects$combined <- list(
  timed_types = ppm(causes ~ marks + t, ByType(GeyerST(0.2, 0.3, 1)), nd = 6, correction = "none"),
  timed_pool = mppm(
    Y ~ t,
    hyperframe(Y = list(causes, causes[1:50])),
    GeyerST(0.1, 0.1, 1),
    nd = 6
  ),
  typed_posterior = bppm(
    amacrine[square(0.6)] ~ marks,
    ByType(Strauss(0.06)),
    chains = 2,
    iter = 20
  )
)
halves <- hyperframe(Y = list(amacrine[square(0.7)], amacrine[owin(c(0.8, 1.5), c(0, 0.7))]))
hickories <- subset(lansing[square(0.6)], marks %in% c("hickory", "maple"), drop = TRUE)
inference <- list(
  conditional = ppm(amacrine ~ marks * x, ByType(Strauss(0.08)), method = "conditional"),
  conditional_pool = mppm(Y ~ marks, halves, ByType(Strauss(0.08)), method = "conditional"),
  habitat = ppm(hickories ~ marks * habitat(), ByType(Geyer(0.02, 1)), nd = 40, variance = "blocks")
)
sizes <- data.frame(type = c("off", "on"), size = 1:2)
ties <- list(
  tied = ppm(amacrine ~ marks, ByType(Geyer(0.06, 1), tie = ~ gap(size), traits = sizes), nd = 40),
  shrunken = ppm(amacrine ~ marks, ByType(Geyer(0.06, 1), shrink = TRUE), nd = 40),
  curve = mppm(Y ~ marks, halves, ByType(SplinePair(0.1, 3), shrink = TRUE), method = "conditional")
)
weighed <- function(X) setmarks(X, data.frame(type = marks(X), dbh = 1 + sin(seq_len(X$n)) / 2))
by_dbh <- ByType(BySize(Geyer(0.05, 1), "dbh"))
sized <- list(
  logistic = ppm(weighed(amacrine) ~ marks * log(dbh), by_dbh, nd = 40),
  conditional = ppm(weighed(amacrine) ~ marks, by_dbh, method = "conditional"),
  pool = mppm(Y ~ marks, hyperframe(Y = lapply(halves$Y, weighed)), by_dbh, nd = 40)
)
source("tests/testthat/helper-stored.R")
save_once <- function(name, objects, use) {
  file <- sprintf("tests/testthat/fixtures/%s-%d.rds", name, inference[[1]][["version"]])
  if (!file.exists(file)) {
    saveRDS(list(objects = objects, values = use(objects)), file, compress = "xz")
  }
}
save_once("format", objects, use_stored)
save_once("inference", inference, use_stored_inference)
save_once("ties", ties, use_stored_inference)
save_once("sizes", sized, use_stored_inference)

searches <- sprintf("tests/testthat/fixtures/search-%d.rds", inference[[1]][["version"]])
if (!file.exists(searches)) {
  set.seed(1)
  search <- function(...) suppressWarnings(build_hybrid(..., nsim = 39, verbose = FALSE))
  found <- list(
    passing = search(amacrine ~ marks),
    failing = search(redwood ~ 1, max.terms = 0, habitat = FALSE)
  )
  saveRDS(found, searches, compress = "xz")
}
