X <- swedishpines
Z <- as.im(function(x, y) sin(y / 20) + x / 90, Window(X))

# Evaluates `call` on our fit and on spatstat's, with spatstat's function for the second.
on_both <- function(fits, call, env = parent.frame()) {
  call <- substitute(call)
  list(
    eval(call, list(fit = fits$ours), env),
    oracle_eval(call, list2env(list(fit = fits$theirs), parent = env))
  )
}

expect_same <- function(pair, f = identity, tolerance = 1e-5) {
  expect_equal(f(pair[[1]]), f(pair[[2]]), tolerance = tolerance, ignore_attr = TRUE)
}

columns <- function(...) function(table) as.data.frame(table)[c(...)]

test_that("effects, partial residuals and added variables equal spatstat's", {
  fits <- expect_same_fit(ppm(X ~ x + I(x^2) + Z, nd = 128))
  expect_same(on_both(fits, effectfun(fit, "x", Z = 1, se.fit = TRUE)), as.data.frame)
  expect_same(on_both(fits, effectfun(fit, "Z", x = 9)), as.data.frame)
  shown <- columns("varh", "hi", "loX", "fit")
  expect_same(on_both(fits, parres(fit, "Z")), shown, 0.01)
  expect_same(on_both(fits, parres(fit, "x", smooth.effect = TRUE, bw = 9)), shown, 0.01)
  expect_same(on_both(fits, parres(fit, "y", subregion = square(70))), shown, 0.01)
  added <- on_both(fits, addvar(fit, function(x, y) x * y))
  expect_same(added, columns("rcov", "rpts", "var"), 0.01)
  # For points on a pixel's edge spatstat's parres() takes another pixel than its fit did, so the
  # estimate is held to its definition.
  partial <- parres(fits$ours, "Z", bw = 0.2)
  kernel <- dnorm(outer(partial$Z, model.matrix(fits$ours)[, "Z"], "-"), sd = 0.2)
  ratio <- kernel[, 1:71] %*% eem(fits$ours) / kernel %*% quad.ppm(fits$ours)$w
  expect_lt(max(abs(partial$h - (partial$fit + ratio - 1))), 0.002)
  expect_bad(effectfun(fits$ours, "x"), "value of `Z`")
  side <- function(x, y) factor(ifelse(x > 48, "east", "west"))
  rates <- effectfun(ppm(X ~ side))
  expect_equal(rates$lambda, as.vector(table(side(X$x, X$y))) / 4800, tolerance = 1e-6)
})

test_that("the parts of a fit equal spatstat's", {
  for (term in alist(Strauss(7), Hybrid(Hardcore(), Geyer(7.5, 2)))) {
    fits <- eval(bquote(expect_same_fit(ppm(X ~ x + Z, .(term), data = list(Z = Z)))))
    expect_same(on_both(fits, eem(fit)))
    expect_same(on_both(fits, model.matrix(fit, subset = 1:9)))
    expect_same(on_both(fits, residuals(fit, quad = quadscheme(X, nd = 20))), function(m) m$val)
  }
  fits <- expect_same_fit(ppm(X ~ x, Strauss(7)))
  expect_same(on_both(fits, suffstat(fit)))
  expect_same(on_both(fits, model.images(fit)), function(images) lapply(images, as.matrix))
  expect_same(on_both(fits, dffit(fit)), function(m) m$val, 1e-4)
  expect_same(on_both(fits, ppmInfluence(fit)$influence), function(x) marks(x$infl), 1e-4)
  expect_same(on_both(fits, fitted(fit, leaveoneout = TRUE, dataonly = TRUE)), identity, 1e-4)
  expect_same(on_both(fits, quad.ppm(fit, drop = TRUE)), function(Q) Q$w)
  expect_same(on_both(fits, intensity(update(fit, ~1))), identity, 1e-4)
  expect_same(on_both(fits, unitname(fit)))
  expect_equal(suffstat(ppm(X ~ 1, Strauss(7), correction = "none"))[[2]], close_pairs(list(X), 7))
})

test_that("spatstat's own functions take our fits", {
  fits <- expect_same_fit(ppm(X ~ x + Z, data = list(Z = Z)))
  on_ours <- function(call) {
    lapply(fits, function(fit) with_threads(1, oracle_eval(call, environment())))
  }
  expect_same(on_ours(quote(Kinhom(X, lambda = fit))), as.data.frame)
  expect_same(on_ours(quote(quadrat.test(fit, 3))), function(test) test$p.value, 1e-3)
  expect_same(on_ours(quote(berman.test(fit, "y"))), function(test) test$p.value)
  expect_same(on_ours(quote(rhohat(fit, "y", jitter = FALSE))), columns("rho"))
  expect_same(on_ours(quote(auc(fit))), identity, 1e-3)
  expect_same(on_ours(quote(pseudoR2(fit))))
  expect_same(on_ours(quote(c(is.ppm(fit), is.poisson(fit), is.stationary(fit), is.marked(fit)))))
  expect_same(on_ours(quote(list(fit$coef, deparse(fit$trend), summary(fit)$name))))
  fit <- ppm(X ~ 1, Strauss(7))
  expect_s3_class(oracle(mad.test(fit, nsim = 4, verbose = FALSE)), "htest")
  # spatstat integrates numerically, to about 1e-4, where we have the closed form.
  expect_equal(oracle(Kmodel(fit))(9), oracle(Kmodel(ppm(X ~ 1, Strauss(7))))(9), tolerance = 1e-4)
  expect_s3_class(oracle(update.ppm(fit, ~x)), "ppm")
  expect_identical(data.ppm(fit), X)
})

test_that("a fit's model for spatstat's simulator is spatstat's", {
  set.seed(1)
  for (term in alist(Poisson(), StraussHard(7), DiggleGratton(1, 9), BadGey(c(4.5, 7.5), 2:3))) {
    fits <- eval(bquote(expect_same_fit(ppm(X ~ 1, .(term)))))
    models <- lapply(fits, function(fit) oracle(rmhmodel(fit, verbose = FALSE)))
    expect_same(models, function(model) list(model$cif, model$par[sort(names(model$par))]))
  }
  fit <- ppm(X ~ x, Hybrid(Hardcore(), Strauss(7)))
  expect_mean(counts(rmh(oracle(rmhmodel(fit)), nsim = 50)), counts(simulate(fit, 50)))
})

test_that("a Q-Q plot shows a missing inhibition, and nothing for the right model", {
  skip_on_cran()
  set.seed(2)
  outside <- function(qq) mean(qq$y < qq$q.025 | qq$y > qq$q.975)
  expect_gt(outside(qqplot.ppm(ppm(cells ~ 1), 39, plot.it = FALSE)), 0.5)
  right <- replicate(8, outside(qqplot.ppm(ppm(uniform_points(50) ~ 1), 39, plot.it = FALSE)))
  expect_lt(mean(right), 0.3)
})

test_that("spatstat's documented arguments work", {
  Q <- quadscheme(X, nd = 20, method = "dirichlet", exact = FALSE)
  given <- ppm(X ~ x, quad.args = list(nd = 20, method = "dirichlet", exact = FALSE))
  expect_equal(coef(given), coef(ppm(Q ~ x)))
  fit <- ppm(X ~ Z)
  expect_equal(coef(update(fit, Q = cells ~ x)), coef(ppm(cells ~ x)))
  expect_equal(predict(fit, total = TRUE), predict(fit, type = "count"))
  set.seed(3)
  doubled <- list(Z = Z + log(2) / coef(fit)[[2]])
  expect_mean(counts(simulate(fit, 60, newdata = doubled)), 142)
  expect_same(on_both(expect_same_fit(ppm(cells ~ 1, Strauss(0.08))), AIC(fit)))
  expect_output(print(summary(fitin(ppm(X ~ 1, Strauss(7))))), "gamma.*Coefficients")
  expect_output(print(summary(profilepl(data.frame(r = 6:8), Strauss, X ~ 1))), "Optimum.*S.E.")
})

test_that("anova takes gam fits, and a Poisson process against a hard core", {
  fits <- list(ppm(X ~ x, use.gam = TRUE), ppm(X ~ x + s(y, k = 4, fx = TRUE), use.gam = TRUE))
  table <- anova(fits[[1]], fits[[2]], test = "Chisq")
  theirs <- anova(getglmfit(fits[[1]]), getglmfit(fits[[2]]))
  expect_equal(table[2, c("Df", "Deviance")], theirs[2, c("Df", "Deviance")], ignore_attr = TRUE)
  hard <- ppm(cells ~ 1, Hardcore(0.07), correction = "none", nd = 99)
  flat <- update(hard, Poisson(), forcefit = TRUE)
  expect_warning(table <- anova(flat, hard, test = "Chisq"), "no p-value")
  expect_equal(table$AdjDeviance[2], 2 * (hard$maxlogpl - flat$maxlogpl))
})

test_that("spatstat gets a trend far from the origin only if it can hold it", {
  near <- ppm(shift(swedishpines, c(1000, 0)) ~ polynom(x, 2), Strauss(7))
  expect_equal(as.vector(fitted(as.ppm(near))), as.vector(fitted(near)), tolerance = 1e-6)
  far <- ppm(shift(swedishpines, c(5e5, 5e6)) ~ polynom(x, y, 3))
  expect_bad(as.ppm(far), "this far from the origin")
})
