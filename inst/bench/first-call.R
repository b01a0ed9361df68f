# Large fits as a user meets them: each is the first call in a new R process.

source(system.file("bench", "common.R", package = "hybridppm"))

hybrid_fit <- function(n, ..., after = NULL) {
  first_call(
    bquote(X <- uniform_points(.(n))),
    c(bquote(fit <- ppm(X ~ 1, scaled_hybrid(.(n)), ..(list(...))), splice = TRUE), after)
  )
}

heading("Large fits")
million <- hybrid_fit(1e6)
report_seconds("Hybrid fit, 1,000,000 points", million$seconds)
report_gigabytes("Its peak memory", million$gigabytes, 0.7)
report_seconds("Converged, 100,000 points", hybrid_fit(1e5, method = "converged")$seconds)
streamed <- alist(
  "A cubic trend, 1,000,000 points" = ppm(unmark(X) ~ polynom(x, y, 3), scaled_hybrid(1e6)),
  "Three types, 1,000,000 points" = ppm(X ~ marks, MultiStrauss(matrix(7e-4, 3, 3))),
  "The same by ByType(), which is logistic" = ppm(X ~ marks, ByType(Geyer(1e-3, 2))),
  "Twenty types, 1,000,000 points" = {
    ppm(unmark(X) %mark% gl(20, 1, 1e6) ~ marks, ByType(Geyer(1e-3, 2)))
  },
  "A mask, 1,000,000 points" = ppm(unmark(X)[as.mask(disc(0.7, c(0.5, 0.5)))] ~ x, Strauss(1e-3)),
  "100 patterns with a trend, 1,000,000 points" = {
    mppm(Y ~ x + y, hyperframe(Y = split(unmark(X), gl(100, 1, 1e6))), Strauss(0.01))
  },
  "Logistic with a trend, 1,000,000 points" = {
    ppm(unmark(X) ~ x, scaled_hybrid(1e6), method = "logi")
  },
  "Space-time on a grid, 1,000,000 events" = {
    ppm(stpattern(unmark(X), runif(1e6)) ~ t, GeyerST(0.005, 0.005, 2), method = "mpl")
  }
)
for (work in names(streamed)) {
  cost <- first_call(quote(X <- uniform_types(1e6, 3)), streamed[[work]])
  report_seconds(work, cost$seconds)
  report_gigabytes("Its peak memory", cost$gigabytes, 1)
}

heading("Against the fit of 1,000,000 points")
largest <- hybrid_fit(1e7)
report("10,000,000 points", largest$seconds, million$seconds, 13, at_most = TRUE)
report_gigabytes("Its peak memory", largest$gigabytes, 6)
for (shown in list(list("print", quote(fit), 0.1), list("summary", quote(summary(fit)), 1))) {
  times <- hybrid_fit(1e6, after = bquote(capture.output(print(.(shown[[2]])))))$seconds
  report(shown[[1]], times[2], times[1], shown[[3]], at_most = TRUE)
}

tested <- first_call(quote(X <- uniform_points(1e6)), quote(anova(ppm(X ~ x, scaled_hybrid(1e6)))))
report_gigabytes("With a trend in x, and then anova", tested$gigabytes, 1)

heading("Against spatstat")
against_spatstat <- function(work, setup, call, target, their_call = call) {
  theirs <- first_call(setup, bquote(with_spatstat(quote(.(their_call)))))
  report(work, first_call(setup, call)$seconds, theirs$seconds, target)
}
model3 <- quote(Hybrid(Hardcore(0.846), Geyer(1.4, 2), Triplets(1.4)))
against_spatstat(
  "Gordon model 3, converged, against the 512 x 512 grid",
  quote({
    edge <- function(x, y) bdist.points(ppp(x, y, window = Window(gordon), check = FALSE)) <= 3
    grid_512 <- function() {
      scheme <- pixelquad(gordon, as.mask(Window(gordon), dimyx = 512))
      scheme$w <- rep(c(1e-9, area(Frame(gordon)) / 512^2), c(99, npoints(scheme$dummy)))
      scheme
    }
  }),
  bquote(ppm(
    gordon ~ edge + polynom(x, y, 3),
    .(model3),
    correction = "none",
    method = "converged"
  )),
  30,
  bquote(ppm(grid_512() ~ edge + polynom(x, y, 3), .(model3), correction = "none"))
)
large <- quote(X <- uniform_points(1e5))
against_spatstat("Strauss, 100,000 points", large, quote(ppm(X ~ 1, Strauss(0.7 / sqrt(1e5)))), 50)
against_spatstat(
  "The same with a cubic trend",
  large,
  quote(ppm(X ~ polynom(x, y, 3), Strauss(0.7 / sqrt(1e5)))),
  15
)
against_spatstat(
  "leverage of a Poisson fit, 130,000 dummy points",
  quote({
    call <- quote(ppm(bei ~ elev + grad, data = bei.extra, nd = 360))
    fits <- list(eval(call), with_spatstat(call))
  }),
  quote(leverage(fits[[1]])),
  10,
  quote(leverage(fits[[2]]))
)
