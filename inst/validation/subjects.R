# Each subject's scores, and tests of more coefficients than there are subjects.

source(system.file("validation", "common.R", package = "hybridppm"))

r <- 0.04

symmetric_noise <- function(types, sd) {
  noise <- matrix(rnorm(types^2, sd = sd), types)
  replace(noise, lower.tri(noise), t(noise)[lower.tri(noise)])
}

# A subject's images, whose types have these `shares`.
images_of <- function(theta, shares, count, points) {
  beta <- points * exp(rnorm(1, sd = 0.4)) * proportions(shares)
  par <- list(beta = setNames(beta, LETTERS[seq_along(beta)]), gamma = exp(theta), r = r, sat = 2)
  model <- list(cif = "geyer", par = par, w = square(1))
  rmh(model, nsim = count, nrep = 150 * points, verbose = FALSE, drop = FALSE)
}

# The second group has an `effect` on two pairs, and its last types may be rarer by a `factor`.
new_study <- function(sizes, types, spread, effect = 0, factor = 1, points = 400) {
  group <- rep(c("a", "b"), sizes)
  of_subject <- function(k) {
    theta <- symmetric_noise(types, spread) - 0.1
    changed <- cbind(c(1, 2, 3), c(2, 1, 3))
    theta[changed] <- theta[changed] + effect * (group[k] == "b")
    is_rarer <- group[k] == "b" & seq_len(types) > types / 2
    shares <- exp(rnorm(types, sd = 0.5)) * ifelse(is_rarer, factor, 1)
    shares[types] <- shares[types] * (k %% 4 != 0)
    list(theta = theta, images = images_of(theta, shares, 2, points))
  }
  subjects <- lapply(seq_along(group), of_subject)
  number <- rep(seq_along(group), each = 2)
  images <- as.solist(unname(do.call(c, lapply(subjects, function(own) unclass(own$images)))))
  list(
    frame = hyperframe(Y = images, subject = paste0("p", number), group = group[number]),
    thetas = setNames(lapply(subjects, `[[`, "theta"), paste0("p", seq_along(group)))
  )
}

fit_study <- function(frame, method, ..., cluster = ~subject) {
  trend <- if (method == "conditional") Y ~ marks else Y ~ marks * subject
  trend <- if (length(unique(frame$subject)) == 1) Y ~ marks else trend
  mppm(trend, frame, ByType(Geyer(r, 2)), method = method, cluster = cluster, ...)
}

true_scores <- function(table, theta, method) {
  ends <- cbind(match(table$from, LETTERS), match(table$to, LETTERS))
  theta[ends] - (method == "conditional") * (diag(theta)[ends[, 1]] + diag(theta)[ends[, 2]]) / 2
}

scores_row <- function(method, spread, runs) {
  one <- function() {
    study <- new_study(c(10, 10), 4, spread)
    scores <- subject_table(fit_study(study$frame, method, iformula = ~ Interaction * group))
    of_subject <- function(own, name) {
      frame <- study$frame[study$frame$subject == name, ]
      alone <- pair_table(fit_study(frame, method, cluster = NULL))$estimate
      truth <- true_scores(own, study$thetas[[name]], method)
      data.frame(own, error = own$estimate - truth, alone = alone - truth, arm = frame$group[1])
    }
    parts <- split(scores, scores$subject)
    all <- do.call(rbind, Map(of_subject, parts, names(parts)))
    is_finite <- is.finite(all$alone)
    test <- function(own) t.test(estimate ~ arm, own)$p.value
    later <- vapply(split(all, paste(all$from, all$to)), test, 0)
    c(
      finite = mean(is.finite(all$estimate + all$std.error)),
      alone = mean(is_finite),
      error = mean(all$error[is_finite]^2),
      separate = mean(all$alone[is_finite]^2),
      covered = mean(abs(all$error) < qnorm(0.975) * all$std.error),
      later = mean(later < 0.05)
    )
  }
  runs <- replicates(runs, function() list(suppressMessages(suppressWarnings(one()))))
  runs <- do.call(rbind, lapply(runs, `[[`, 1))
  mean <- colMeans(runs)
  print_row(
    c(
      c(method, spread, nrow(runs)),
      vapply(100 * mean[c("finite", "alone")], span, ""),
      vapply(sqrt(mean[c("error", "separate")]), span, "", 3),
      vapply(100 * mean[c("covered", "later")], span, "", 1)
    ),
    mean[["finite"]] == 1 && mean[["error"]] < mean[["separate"]] && mean[["later"]] < 0.08
  )
}

# `other` gives the model that the plain fit is compared with.
joint_row <- function(label, method, runs, other, ..., is_null = TRUE) {
  one <- function() {
    fit <- fit_study(new_study(...)$frame, method)
    as.list(anova(fit, other(fit))[2, ])
  }
  rows <- replicates(runs, function() suppressMessages(suppressWarnings(one())))
  chances <- vapply(rows, `[[`, 0, "Pr(>F)")
  hits <- sum(chances < 0.05)
  sizes <- abs(vapply(rows, `[[`, 0, "Df"))
  print_row(
    c(label, method, length(rows), span(sizes), span(100 * hits / length(rows), 1)),
    !anyNA(chances) && (!is_null || is_credible(hits, length(rows), c(0.02, 0.08)))
  )
}

set.seed(31)
print_heading(
  "20 subjects, of whom 5 lack one of the 4 types",
  c(
    c("Method", "Spread", "Runs", "Finite (%)", "In separate fits", "Error", "In separate fits"),
    c("Covered (%)", "A later t test rejects (%)")
  )
)
for (method in c("logi", "conditional")) {
  scores_row(method, 0.2, 40)
  scores_row(method, 0.05, 20)
}

print_heading("Joint tests, with 6 types", c("Hypothesis", "Method", "Runs", "Df", "Rejected (%)"))
by_group <- function(fit) update(fit, iformula = ~ Interaction * group)
tied <- function(fit) update(fit, ByType(Geyer(r, 2), tie = ~within))
joint_row("No group effect, 6 and 6", "conditional", 200, by_group, c(6, 6), 6, 0.15)
joint_row("The same", "logi", 100, by_group, c(6, 6), 6, 0.15)
joint_row("4 and 10, other shares", "conditional", 200, by_group, c(4, 10), 6, 0.15, factor = 0.1)
joint_row("10 and 4, other shares", "conditional", 200, by_group, c(10, 4), 6, 0.15, factor = 0.1)
joint_row("The pairs are tied, 12", "conditional", 200, tied, c(6, 6), 6, 0.15)
joint_row("Two pairs differ", "conditional", 50, by_group, c(6, 6), 6, 0.15, 0.5, is_null = FALSE)
finish()
