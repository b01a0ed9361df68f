# Bias, coverage of 95% intervals and the level of tests, for each estimator.

source(system.file("validation", "common.R", package = "hybridppm"))

# Each model has about 100 points in a unit square, or cube. Larger patterns have a larger window.
# `truth` has the coefficients for a window of that `side`.
new_case <- function(cif, par, interaction, theta = NULL, slope = 0) {
  function(n) {
    side <- (n / 100)^(1 / (2 + is_timed(cif)))
    trend <- if (slope != 0) function(x, y) exp(slope * x / side)
    model <- list(cif = cif, par = par, w = square(side), trend = trend)
    if (is_timed(cif)) {
      model$period <- c(0, side)
    }
    list(
      # Without a pilot run, a large pattern still replaces each point about 15 times.
      draw = function() rmh(model, expand = 1, nrep = if (n > 1e4) 60 * n, verbose = FALSE),
      is_large = n > 1e4,
      trend = if (slope != 0) ~x else ~1,
      interaction = interaction,
      truth = c(log(par$beta), if (slope != 0) slope / side, theta)
    )
  }
}

is_timed <- function(cif) cif %in% c("straussst", "geyerst", "hardcorest")

cases <- list(
  "Poisson, trend" = new_case("poisson", list(beta = 60), Poisson(), slope = 1),
  "Strauss" = new_case(
    "strauss",
    list(beta = 170, gamma = 0.5, r = 0.06),
    Strauss(0.06),
    log(0.5)
  ),
  "Hard core" = new_case("hardcore", list(beta = 400, hc = 0.05), Hardcore(0.05)),
  "Strauss, hard core, trend" = new_case(
    "straush",
    list(beta = 140, gamma = 0.6, r = 0.07, hc = 0.03),
    StraussHard(0.07, 0.03),
    log(0.6),
    slope = 1
  ),
  "Geyer, attracting" = new_case(
    "geyer",
    list(beta = 70, gamma = 1.5, r = 0.04, sat = 1),
    Geyer(0.04, 1),
    log(1.5)
  ),
  "Space-time Geyer" = new_case(
    "geyerst",
    list(beta = 80, gamma = 1.4, r = 0.08, q = 0.08, sat = 2),
    GeyerST(0.08, 0.08, 2),
    log(1.4)
  ),
  "Space-time hard core, trend" = new_case(
    "hardcorest",
    list(beta = 130, r = 0.1, q = 0.1),
    HardcoreST(0.1, 0.1),
    slope = 1
  )
)

has_tests <- function(case, method) !case$is_large && !method %in% c("ho", "mle")

# The errors, their standard errors, and the p-values for a term `y` that is not in the truth.
analyse <- function(X, case, method) {
  noting_warnings({
    fit <- ppm(X, case$trend, case$interaction, method = method)
    limits <- confint(fit)
    p <- if (has_tests(case, method)) {
      larger <- update(fit, ~ . + y)
      table <- anova(fit, larger, test = "score")
      c(pchisq(abs(table[[3]][2]), 1, lower.tail = FALSE), table$`Pr(>Chi)`[2])
    }
    se <- (limits[, 2] - limits[, 1]) / (2 * qnorm(0.975))
    list(error = coef(fit) - case$truth, se = se, p = p)
  })
}

study <- function(name, n, count, methods) {
  case <- cases[[name]](n)
  results <- replicates(count, function() {
    X <- case$draw()
    lapply(methods, function(method) analyse(X, case, method))
  })
  for (k in seq_along(methods)) {
    rows <- lapply(results, `[[`, k)
    gather <- function(field, size) {
      values <- vapply(rows, function(row) as.double(row[[field]])[seq_len(size)], numeric(size))
      matrix(values, size)
    }
    error <- gather("error", length(case$truth))
    se <- gather("se", length(case$truth))
    misses <- !(abs(error) <= qnorm(0.975) * se) %in% TRUE
    dim(misses) <- dim(error)
    rejections <- if (has_tests(case, methods[k])) gather("p", 2) < 0.05
    told <- vapply(rows, `[[`, NA, "told")
    failures <- rbind(misses, rejections)
    medians <- function(values) apply(values, 1, median, na.rm = TRUE)
    cells <- c(
      name,
      format(n, big.mark = ",", scientific = FALSE),
      methods[k],
      length(rows),
      span(max(abs(medians(error) / medians(se))), 2),
      span(100 - 100 * rowMeans(misses)),
      if (is.null(rejections)) "" else span(100 * rowMeans(rejections, na.rm = TRUE)),
      span(100 * mean(told)),
      span(100 * max(colMeans(t(failures) & !told, na.rm = TRUE)))
    )
    print_row(cells, holds(failures, told))
  }
}

set.seed(1)
columns <- c("Model", "Points", "Method", "Runs", "Bias", "Coverage", "Level", "Told", "Silent")
grids <- c("mpl", "logi", "converged")
print_heading("Estimators", columns)
study("Poisson, trend", 100, 300, c("mpl", "logi"))
study("Strauss", 100, 300, grids)
study("Strauss", 100, 120, c("ho", "mle"))
study("Hard core", 100, 300, grids)
study("Strauss, hard core, trend", 100, 300, grids)
study("Strauss, hard core, trend", 100, 120, c("ho", "mle"))
study("Geyer, attracting", 100, 300, grids)
study("Geyer, attracting", 100, 120, "mle")
study("Space-time Geyer", 100, 200, grids)
study("Space-time hard core, trend", 100, 120, c("logi", "converged"))
study("Hard core", 2000, 100, grids)
study("Geyer, attracting", 2000, 100, grids)
study("Geyer, attracting", 2000, 60, "mle")
study("Space-time Geyer", 2000, 100, grids)
study("Space-time hard core, trend", 2000, 60, "converged")
study("Strauss", 1e5, 40, grids)
study("Strauss, hard core, trend", 1e5, 40, "converged")
study("Space-time Geyer", 1e5, 40, "converged")
finish()
