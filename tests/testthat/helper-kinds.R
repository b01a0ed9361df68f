# A function that makes the fit, quietly and always the same.
fit_on_demand <- function(call, frame) {
  force(list(call, frame))
  function() withr::with_seed(1, suppressMessages(suppressWarnings(eval(call, frame))))
}

# A small fit of each kind.
kinds_of_fit <- local({
  typed <- amacrine[square(0.6)]
  parts <- function(X) lapply(0:2 * 0.5, function(x) shift(X[owin(x + c(0, 0.5), 0:1)], c(-x, 0)))
  plain <- hyperframe(Y = parts(unmark(amacrine)), group = c("a", "a", "b"))
  mixed <- hyperframe(Y = parts(amacrine), group = c("a", "a", "b"))
  typed_events <- function(n) stpattern(uniform_points(n), runif(n), 0:1, marks = gl(2, n / 2))
  timed <- function() hyperframe(Y = lapply(c(100, 150), typed_events))
  weighed <- function(X) setmarks(X, data.frame(type = marks(X), dbh = rlnorm(X$n, 0, 0.3)))
  weighed_parts <- function() hyperframe(Y = lapply(mixed$Y, weighed))
  by_dbh <- BySize(Strauss(0.07), "dbh")
  filed <- function(patterns) {
    files <- tempfile(rep("pattern", length(patterns)))
    Map(saveRDS, patterns, files)
    data.frame(Y = files)
  }
  calls <- alist(
    poisson = ppm(swedishpines ~ x, nd = 16),
    gibbs = ppm(swedishpines ~ x, Strauss(7.5), nd = 16),
    logistic = ppm(swedishpines ~ x, Strauss(7.5), method = "logi"),
    converged = ppm(swedishpines ~ x, Strauss(7.5), method = "converged"),
    likelihood = ppm(swedishpines ~ x, Strauss(7.5), method = "mle", nsim = 50),
    smooth = ppm(swedishpines ~ s(x, k = 4), Strauss(7.5), use.gam = TRUE, nd = 16),
    types = ppm(typed ~ marks + x, ByType(Strauss(0.07)), nd = 16),
    smooth_types = ppm(typed ~ marks + s(x, k = 4), ByType(Strauss(0.07)), use.gam = TRUE, nd = 16),
    habitat = ppm(swedishpines ~ x + habitat(), Strauss(7.5)),
    habitat_types = ppm(typed ~ marks * habitat() + x, ByType(Strauss(0.07)), nd = 32),
    habitat_pool = mppm(Y ~ marks * habitat() + x, mixed, ByType(Strauss(0.07)), nd = 32),
    timed_types = ppm(typed_events(200) ~ marks + x, ByType(StraussST(0.1, 0.1))),
    timed = ppm(uniform_events(150) ~ x + t, StraussST(0.1, 0.1)),
    pool = mppm(Y ~ group + x, plain, Strauss(0.04), nd = 16),
    groups = mppm(Y ~ x, plain, Strauss(0.04), iformula = ~ Interaction * group, method = "logi"),
    converged_pool = mppm(Y ~ group + x, plain, Strauss(0.04), method = "converged"),
    clusters = mppm(Y ~ x, plain, Strauss(0.04), cluster = ~id, weights = 1:3, nd = 16),
    pooled_types = mppm(Y ~ marks + x, mixed, ByType(Strauss(0.07)), nd = 16),
    timed_pool = mppm(Y ~ marks + x + t, timed(), ByType(StraussST(0.1, 0.1))),
    labels = ppm(typed ~ marks * x, ByType(Strauss(0.07)), method = "conditional"),
    timed_labels = ppm(typed_events(200) ~ x, ByType(StraussST(0.1, 0.1)), method = "conditional"),
    pooled_labels = mppm(Y ~ marks * x, mixed, ByType(Strauss(0.07)), method = "conditional"),
    files = mppm(Y ~ x, filed(plain$Y), Strauss(0.04), nd = 16, read = readRDS),
    filed_labels = mppm(
      Y ~ marks * x, filed(mixed$Y), ByType(Strauss(0.07)),
      method = "conditional", read = readRDS
    ),
    blocks = ppm(amacrine ~ marks + x, ByType(Strauss(0.07)), variance = "blocks"),
    tied = ppm(typed ~ marks + x, ByType(Geyer(0.05, 1), tie = ~within), nd = 16),
    shrunken = ppm(typed ~ marks + x, ByType(Strauss(0.07), shrink = TRUE), nd = 16),
    shrunken_pool = mppm(Y ~ marks + x, mixed, ByType(Strauss(0.07), shrink = TRUE), nd = 16),
    shrunken_labels = mppm(
      Y ~ marks * x, filed(mixed$Y), ByType(Strauss(0.07), shrink = TRUE),
      method = "conditional", read = readRDS, cluster = ~id
    ),
    sizes = ppm(spruces ~ x, Hybrid(BySize(Hardcore()), BySize(Strauss(10))), nd = 40),
    sized_likelihood = ppm(spruces ~ x, BySize(Geyer(2.5, 2), strength = "mean"), method = "mle"),
    sized_types = ppm(weighed(typed) ~ marks * log(dbh) + x, ByType(by_dbh), nd = 40),
    # Large points reach so far that the part in `typed` would be one cell of the residuals' check.
    sized_labels = ppm(weighed(amacrine) ~ marks * x, ByType(by_dbh), method = "conditional"),
    sized_pool = mppm(Y ~ marks + x, weighed_parts(), ByType(by_dbh), nd = 40),
    sized_events = ppm(
      stpattern(uniform_points(150), runif(150), 0:1, size = rlnorm(150, 0, 0.3)) ~ x + t,
      BySize(StraussST(0.1, 0.1)),
      method = "converged"
    ),
    profile = profilepl(data.frame(r = 7:8 + 0.5), Strauss, swedishpines ~ x, verbose = FALSE),
    search = build_hybrid(swedishpines ~ x, nsim = 19, check = FALSE, verbose = FALSE),
    path = sparse_ppm(amacrine ~ marks + x, ByType(Strauss(0.07))),
    pooled_path = sparse_ppm(Y ~ marks + x, ByType(Strauss(0.07)), data = mixed)
  )
  lapply(calls, fit_on_demand, environment())
})

# Each is a call on `fit`.
methods_of_fit <- alist(
  print = print(fit),
  summary = print(summary(fit)),
  plot = plot(fit),
  coef = coef(fit),
  vcov = vcov(fit),
  confint = confint(fit),
  logLik = logLik(fit),
  deviance = deviance(fit),
  AIC = AIC(fit),
  extractAIC = extractAIC(fit),
  anova = anova(fit, test = "Chisq"),
  update = update(fit, ~ . + y),
  formula = formula(fit),
  terms = terms(fit),
  nobs = nobs(fit),
  tidy = tidy(fit),
  glance = glance(fit),
  parameters = parameters(fit),
  reach = reach(fit),
  valid = valid(fit),
  emend = emend(fit),
  fitin = print(fitin(fit)),
  plot_fitin = plot(fitin(fit)),
  pair_table = pair_table(fit),
  pair_curves = plot(pair_curves(fit)),
  subject_table = subject_table(fit, cluster = ~id),
  predict = predict(fit),
  fitted = fitted(fit),
  residuals = residuals(fit),
  simulate = simulate(fit),
  rmh = rmh(fit),
  intensity = intensity(fit),
  model.matrix = model.matrix(fit),
  effectfun = effectfun(fit, "x"),
  eem = eem(fit),
  lurking = lurking(fit, expression(y)),
  diagnose.ppm = diagnose.ppm(fit),
  parres = plot(parres(fit, "x")),
  addvar = addvar(fit, "y"),
  qqplot.ppm = qqplot.ppm(fit, nsim = 3),
  leverage = plot(leverage(fit)),
  influence = plot(influence(fit)),
  dfbetas = dfbetas(fit),
  dffit = dffit(fit),
  score_test = score_test(fit, expression(y)),
  hot_spot = score_test(fit, nsim = 2),
  scan_interactions = scan_interactions(fit, nsim = 3, terms = "Strauss"),
  Kres = plot(Kres(fit)),
  Gres = Gres(fit),
  psstA = psstA(fit),
  psstG = psstG(fit),
  check_fit = plot(print(check_fit(fit, 19))),
  simulation_band = simulation_band(fit, Kres, nsim = 2),
  envelope = plot(envelope(fit, nsim = 3, verbose = FALSE))
)

# "works", or the message of a refusal, or that of any other error after "RAW".
outcome_of <- function(call, fit) {
  withr::local_pdf(NULL)
  run <- function() utils::capture.output(invisible(eval(call, list(fit = fit), globalenv())))
  tryCatch(
    {
      withr::with_seed(1, suppressMessages(suppressWarnings(run())))
      "works"
    },
    hybridppm_error = conditionMessage,
    error = function(e) paste("RAW", conditionMessage(e))
  )
}
