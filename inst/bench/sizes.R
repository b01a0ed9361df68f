# Sizes against a fixed radius with as many neighbours, and the cost of one giant.

source(system.file("bench", "common.R", package = "hybridppm"))

setup <- quote({
  n <- 1e4
  # Four neighbours each, since the pairs' mean sizes have a mean square of 1.
  r <- sqrt(4 / pi / n)
  sizes <- qlnorm(ppoints(n), 0, 0.5)
  sizes <- sizes / sqrt((mean(sizes^2) + mean(sizes)^2) / 2)
  plain <- uniform_points(n)
  sized <- setmarks(plain, sample(sizes))
  middle <- which.min(crossdist(plain$x, plain$y, 0.5, 0.5))
  giant <- setmarks(plain, replace(marks(sized), middle, 30 * median(sizes)))
  type <- factor(sample.int(10, n, TRUE))
  typed <- setmarks(plain, type)
  with_types <- function(X) setmarks(X, data.frame(type, size = marks(X)))
})
eval(setup)

terms <- alist(Strauss(r), Geyer(r, 2), SaturatedPair(r, 2))
fit_time <- function(X, trend, term) {
  first_call(setup, bquote(vcov(ppm(.(X), .(trend), .(term), method = "logi"))))$seconds
}

heading("A logistic fit and its errors at 10,000 points, the first call")
for (term in c(terms, quote(ByType(SaturatedPair(r, 2))))) {
  is_typed <- identical(term[[1]], quote(ByType))
  points <- alist(plain, sized, giant)
  if (is_typed) points <- alist(typed, with_types(sized), with_types(giant))
  trend <- if (is_typed) quote(~marks) else quote(~1)
  fixed <- fit_time(points[[1]], trend, term)
  scaled <- fit_time(points[[2]], trend, call("BySize", term))
  weighted <- fit_time(points[[2]], trend, call("BySize", term, strength = "product"))
  report(paste(deparse(term), "by range, against fixed"), scaled, fixed, 2, at_most = TRUE)
  report("  by strength", weighted, fixed, 2, at_most = TRUE)
  with_giant <- fit_time(points[[3]], trend, call("BySize", term))
  report("  with a giant, against none", with_giant, scaled, 1.5, at_most = TRUE)
}

# The interaction is too weak to change the numbers of neighbours, or to keep the giant out.
step_time <- function(cif, par, X, rule = NULL) {
  model <- list(cif = cif, par = c(beta = X$n, gamma = 0.9999, par, size = rule), w = square(1))
  model$sizes <- marks(X)
  seconds(function() rmh(model, list(x.start = X), nrep = 2e6, verbose = FALSE), runs = 3) / 2e6
}

heading("A step of rmh at 10,000 points")
pars <- list(strauss = list(r = r), geyer = list(r = r, sat = 2), satpair = list(r = r, sat = 2))
for (cif in names(pars)) {
  fixed <- step_time(cif, pars[[cif]], plain)
  scaled <- step_time(cif, pars[[cif]], sized, "range")
  report(paste(cif, "by range, against fixed"), scaled, fixed, 2, at_most = TRUE)
  report("  by strength", step_time(cif, pars[[cif]], sized, "product"), fixed, 2, at_most = TRUE)
  with_giant <- step_time(cif, pars[[cif]], giant, "range")
  report("  with a giant, against none", with_giant, scaled, 1.5, at_most = TRUE)
}
