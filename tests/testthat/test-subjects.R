skip_on_cran()

# Twelve subjects with one image each. The first lacks the type "c", and the last is the densest.
set.seed(1)
truth <- rnorm(12, rep(c(-0.6, 0), each = 6), 0.15)
image_of <- function(k) {
  gamma <- replace(matrix(0.9, 3, 3), c(2, 4), exp(truth[k]))
  beta <- c(a = 400, b = 400, c = 150 * (k > 1)) * (1 + (k == 12))
  par <- list(beta = beta, gamma = gamma, r = 0.03, sat = 2)
  rmh(list(cif = "geyer", par = par, w = square(1)), nrep = 1e5, verbose = FALSE)
}
study <- hyperframe(Y = lapply(1:12, image_of), patient = 112:101, group = gl(2, 6))
fit_of <- function(method, trend = Y ~ marks * id, ...) {
  term <- ByType(Geyer(0.03, 2))
  suppressWarnings(mppm(trend, study[12:1, ], term, cluster = ~patient, method = method, ...))
}
between <- function(table) table[table$from == "a" & table$to == "b", ]

test_that("every subject has a finite score under its own label, near to the truth", {
  # The second fit's trend ignores that the subjects differ in density.
  for (fit in list(fit_of("logi"), fit_of("logi", Y ~ marks), fit_of("conditional"))) {
    table <- subject_table(fit)
    expect_named(table, c("subject", names(suppressWarnings(pair_table(fit)))))
    expect_true(all(is.finite(table$estimate + table$std.error)))
    own <- between(table)
    expect_setequal(own$subject, 101:112)
    expected <- truth[match(own$subject, 112:101)] - is_conditional(fit) * log(0.9)
    expect_lt(max(abs(own$estimate - expected) / own$std.error), 3)
    expect_gt(cor(own$estimate, expected), 0.95)
    lacking <- table[table$from == "a" & table$to == "c", ]
    expect_equal(lacking$subject[which.max(lacking$std.error)], 112)
    expect_equal(lacking$n.to[lacking$subject == 112], 0)
  }
})

test_that("by default the scores owe nothing to the groups", {
  # Each fit has its own estimate of this factor, which all the subjects share.
  local_constant("model_inflation", function(fit, maps) 2)
  plain <- fit_of("conditional")
  grouped <- update(plain, iformula = ~ Interaction * group)
  gap <- subject_table(grouped)$estimate - subject_table(plain)$estimate
  expect_lt(max(abs(gap)), 0.01)
  expect_message(own <- between(subject_table(grouped, "group")), "cannot be tested")
  spread <- function(table) mean(tapply(table$estimate, table$group, var))
  expect_lt(spread(own), spread(between(subject_table(grouped))))
})

test_that("the core's scores are those of the normal model", {
  set.seed(2)
  estimates <- rnorm(30, 1, 0.5)
  noise <- rexp(30) / 10
  subject <- function(y, v) list(linear = y / v, curvature = matrix(1 / v))
  request <- list(
    subjects = Map(subject, estimates, noise),
    designs = list(list(matrix = diag(1))),
    design = rep(1, 30),
    centre = 0,
    classes = 1,
    typical = 1,
    contrasts = core_matrix(as_sparse(diag(1)))
  )
  found <- run_core(core_subjects, request)
  weight <- 1 / (noise + found$variances)
  precision <- sum(weight) + 1 / 16
  mean <- sum(weight * estimates) / precision
  share <- weight * found$variances
  expect_equal(c(found$estimates), mean + share * (estimates - mean))
  expect_equal(c(found$squares), share * noise + (1 - share)^2 / precision)
  expect_equal(found$variances, var(estimates) - mean(noise), tolerance = 0.3)
})

test_that("subject_table() says what it needs", {
  expect_bad(subject_table(ppm(cells ~ 1)), "many patterns")
  plain <- mppm(Y ~ marks, study, ByType(Geyer(0.03, 2)), method = "conditional")
  expect_bad(subject_table(plain), "three subjects")
  expect_bad(subject_table(mppm(Y ~ marks, study), cluster = ~id), "with coefficients")
  expect_bad(subject_table(plain, "mean", ~id), "`towards`")
})

chance_of_test <- function(...) suppressMessages(suppressWarnings(anova(...)))[["Pr(>F)"]][2]

test_that("more coefficients than subjects get a test, which holds its level on shuffled groups", {
  term <- ByType(BadGey(c(0.02, 0.03), 2))
  same <- mppm(Y ~ marks, study, term, cluster = ~patient, method = "conditional")
  by_group <- function(group) {
    study$group <- group
    update(same, data = study, iformula = ~ Interaction * group)
  }
  table <- anova(same, by_group(study$group))
  expect_equal(c(table$Df[2], table$F[2]), c(12, NA))
  expect_lt(table[["Pr(>F)"]][2], 0.02)
  set.seed(3)
  chances <- replicate(20, chance_of_test(same, by_group(sample(study$group))))
  expect_gt(mean(chances), 0.3)
  expect_lte(sum(chances < 0.05), 3)
})

test_that("a covariate that varies within subjects is permuted within them", {
  paired <- study
  paired$patient <- rep(1:6, 2)
  term <- ByType(Geyer(0.03, 2))
  same <- mppm(Y ~ marks, paired, term, cluster = ~patient, method = "conditional")
  larger <- update(same, iformula = ~ Interaction * group)
  labels <- permuted_labels(same, larger, same$spec$cluster)
  expect_true(all(labels$units$subject[labels$orders] == labels$units$subject))
  # Six subjects allow no less than 2 / 2^6.
  expect_lt(abs(chance_of_test(same, larger) - 2 / 64), 0.015)
})

test_that("infinite and absent coefficients leave a test", {
  set.seed(4)
  image <- function(k) {
    types <- c(sample(c("a", "b"), 398, TRUE), rep(c("c", "d")[1 + (k > 4)], 2))
    uniform_points(400) %mark% factor(types, letters[1:4])
  }
  frame <- hyperframe(Y = lapply(1:8, image), group = gl(2, 4))
  same <- suppressWarnings(mppm(Y ~ marks, frame, ByType(Strauss(0.02))))
  larger <- suppressWarnings(update(same, iformula = ~ Interaction * group))
  expect_true(all(c("forbidden", "aliased") %in% coef_status(larger)))
  table <- suppressMessages(suppressWarnings(anova(same, larger, test = "Chisq")))
  expect_gt(table[["Pr(>Chi)"]][2], 0.01)
  expect_gt(chance_of_test(same, larger, cluster = ~id), 0.01)
  fit <- function(term) suppressWarnings(ppm(frame$Y[[1]] ~ marks, term, rbord = 0.02))
  fits <- lapply(list(ByType(Strauss(0.02), tie = ~1), ByType(Strauss(0.02))), fit)
  expect_gt(chance_of_test(fits[[1]], fits[[2]], variance = "blocks"), 0.01)
  expect_gt(suppressWarnings(anova(fits[[1]], fits[[2]], test = "Chisq"))[["Pr(>Chi)"]][2], 0.01)
})
