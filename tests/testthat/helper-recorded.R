# One fit of each kind, by each path through the code. They are made when they are asked for.
recorded_fits <- local({
  events <- function() {
    set.seed(1)
    uniform_events(250)
  }
  rare <- function() {
    X <- amacrine[square(1)]
    labels <- replace(as.character(marks(X)), c(5, 60, 150), c("one", "two", "two"))
    X %mark% factor(labels, c("off", "on", "one", "two", "none"))
  }
  neurons <- pyramidal[c(1:4, 13:16), ]
  halves <- function() {
    parts <- lapply(0:3 * 0.4, function(x) amacrine[owin(c(x, x + 0.4), c(0, 1))])
    hyperframe(Y = parts, group = c("a", "a", "b", "b"))
  }
  radii <- matrix(c(0.06, 0.04, 0.04, 0.06), 2)
  calls <- alist(
    uniform = ppm(cells ~ 1),
    images = ppm(bei ~ elev + grad, data = bei.extra, nd = 40),
    strauss = ppm(swedishpines ~ x * y, Strauss(9)),
    no_pairs = ppm(cells ~ 1, Strauss(0.05)),
    aliased = ppm(cells ~ x + I(2 * x), Strauss(0.1)),
    hybrid = ppm(gordon ~ x, Hybrid(Hardcore(), Geyer(1.46, 2)), correction = "none"),
    converged = ppm(swedishpines ~ x, StraussHard(9), method = "converged"),
    logistic = ppm(redwood ~ y, Geyer(0.055, 2), method = "logi"),
    isotropic = ppm(swedishpines ~ x, PairPiece(c(4.5, 9.5)), correction = "isotropic"),
    remote = ppm(shift(swedishpines, c(5e5, 5e6)) ~ polynom(x, y, 2), Strauss(9.5)),
    smooth = ppm(swedishpines ~ s(x), Strauss(9), use.gam = TRUE),
    multitype = ppm(amacrine ~ marks + x, MultiStraussHard(radii)),
    hierarchy = ppm(amacrine ~ marks, HierStrauss(radii)),
    by_type = ppm(amacrine ~ marks * x, ByType(Geyer(0.06, 2))),
    typed_converged = ppm(amacrine ~ marks, ByType(Strauss(0.06)), method = "converged"),
    rare_types = ppm(rare() ~ marks + x, ByType(Geyer(0.06, 1))),
    space_time = ppm(events() ~ t, GeyerST(0.1, 0.1, 1)),
    timed_logistic = ppm(events() ~ x, GeyerST(0.1, 0.1, 1), method = "logi"),
    pooled = mppm(Neurons ~ group, neurons, Strauss(0.05), iformula = ~ Interaction * group),
    pooled_converged = mppm(Neurons ~ x, neurons, Geyer(0.05, 1), method = "converged"),
    clustered = mppm(Neurons ~ group, neurons, Strauss(0.05), method = "logi", cluster = ~id),
    pooled_types = mppm(Y ~ marks + group, halves(), ByType(Geyer(0.06, 1)))
  )
  lapply(calls, fit_on_demand, environment())
})

# What a fit gives. The printed words have no digits, which differ a little between machines.
recorded_values <- function(fit) {
  attempt <- function(code) {
    tryCatch(suppressWarnings(code), hybridppm_error = function(e) "refused")
  }
  words <- function(x) gsub("[-+0-9.e ]+", " ", utils::capture.output(print(x)))
  list(
    coef = coef(fit),
    vcov = attempt(vcov(fit)),
    logLik = attempt(logLik(fit)),
    AIC = attempt(AIC(fit)),
    anova = attempt(as.matrix(anova(fit, test = "Chisq"))),
    pairs = attempt(as.list(pair_table(fit))[c("from", "to", "estimate", "std.error")]),
    print = attempt(words(fit)),
    summary = attempt(words(summary(fit)))
  )
}
