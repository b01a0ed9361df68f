in_square <- function(table, ..., formula = table ~ 1) ppm(formula, ..., window = square(1))

test_that("repeated positions are named, and can be dropped", {
  set.seed(1)
  clean <- long_table("a", 400)
  stems <- clean[c(1:400, 1:40), ]
  expected <- in_square(clean, Geyer(0.03, 2))
  expect_warning(fit <- in_square(stems, Geyer(0.03, 2)), "40 duplicated points of 440.*\"drop\"")
  expect_message(dropped <- in_square(stems, Geyer(0.03, 2), duplicates = "drop"), "Dropped 40")
  expect_identical(coef(dropped), coef(expected))
  expect_identical(coef(suppressMessages(update(fit, duplicates = "drop"))), coef(expected))
  expect_silent(kept <- update(dropped, duplicates = "keep"))
  expect_identical(coef(kept), coef(fit))
  expect_silent(update(fit, ~x))
  expect_warning(ppm(data.ppm(fit) ~ 1), "duplicated")

  both <- rbind(stems, transform(clean, image = "b"))
  expect_warning(pool_images(~1, both), "40 duplicated points of 840.*pattern \"a\"")
  expect_equal(nobs(suppressMessages(pool_images(~1, both, duplicates = "drop"))), 800)
  stems$type <- rep(c("a", "b"), c(430, 10))
  expect_message(
    typed <- in_square(stems, marks = "type", duplicates = "drop"),
    "Dropped 30.*Kept 10"
  )
  expect_equal(nobs(typed), 410)
  events <- as.stpattern(cbind(stems[1:2], t = runif(440)), square(1))
  expect_silent(ppm(events ~ 1))
  expect_warning(ppm(events[c(1:440, 1)] ~ 1), "1 duplicated point")
  expect_bad(ppm(quadscheme(cells) ~ 1, duplicates = "drop"), "`\\$data`")
})

test_that("points outside the window are measured, and can be dropped", {
  set.seed(1)
  table <- long_table(c("a", "b"))
  table[c(7, 70), c("x", "y")] <- list(c(1.02, 1.3), c(0.5, 1.4))
  one <- table[1:60, ]
  expect_bad(in_square(one), "row 7, by 0.02, where the window is 1 by 1.*`outside = \"drop\"`")
  expect_message(fit <- in_square(one, outside = "drop"), "Dropped 1 point")
  expect_identical(coef(fit), coef(in_square(one[-7, ])))
  expect_bad(pool_images(~1, table), "row 7 and 70, by up to 0.5 in pattern \"b\"")
  expect_equal(nobs(suppressMessages(pool_images(~1, table, outside = "drop"))), 118)
  one$t <- sqrt(1:60)
  events <- suppressMessages(as.stpattern(one, square(1), outside = "drop"))
  expect_equal(events$t, one$t[-7])
})

test_that("labels that differ in spaces, case or accents are named in both spellings", {
  set.seed(1)
  twins <- list(
    c("B", "B "), c("B", "b"), c("T cell", "T\u00a0cell"), c("T cell", "T  cell"),
    c("h\u00eatre", "he\u0302tre"), c("B", "B\u200b")
  )
  for (twin in twins) {
    table <- long_table(1:4, kind = c(twin, "C", "D"))
    both <- paste0("(?=.*\\Q", show_labels(twin), "\\E)", collapse = "")
    calls <- alist(
      in_square(table[names(table) != "image"], marks = "kind"),
      pool_images(~1, table, marks = "kind"),
      pool_images(~1, table, by = "kind"),
      pool_images(~kind, table),
      pool_images(~1, table, cluster = ~kind),
      pool_images(~1, table, cluster = c(twin, "C", "D"))
    )
    for (call in calls) {
      said <- said_by(eval(call))
      expect_named(said, "spelling")
      expect_match(said, both, perl = TRUE)
    }
  }
  expect_match(show_labels("T\u00a0cell"), "T<U+00A0>cell", fixed = TRUE)
  distinct <- c("CD4+", "CD4-", "\u00e9", "\u00e8", "e", "\u677e", "\u7af9")
  expect_silent(warn_about_spellings(distinct, "Types"))
})

test_that("a blank subject or group is missing, and Latin-1 labels work", {
  set.seed(1)
  table <- long_table(1:4, subject = c("p", "p", "q", " "), group = c("u", "", "v", "v"))
  expect_bad(pool_images(~1, table, cluster = ~subject), "`subject` is NA for \"4\"")
  expect_bad(pool_images(~group, table), "`group` is NA for \"2\"")
  expect_bad(pool_images(~1, table, cluster = c("p", "\u00a0", "q", "q")), "blank, for \"2\"")
  expect_bad(mppm(Y ~ g, hyperframe(Y = list(cells, cells), g = c("a", ""))), "`g` is NA")
  table$subject[c(5, 181:240)] <- rep(c("", "q"), c(1, 60))
  expect_bad(pool_images(~1, table, cluster = ~subject), "missing in row 5")

  skip_if_not(l10n_info()$`UTF-8`)
  table <- long_table(c("For\xeat", "Pr\xe9"), group = c("\xe9t\xe9", "hiver"))
  table$type <- c("h\xeatre", "ch\xeane")
  fit <- pool_images(~ marks + group, table, ByType(Geyer(0.1, 1)), marks = "type", rbord = 0)
  expect_named(subfits(fit), c("For\u00eat", "Pr\u00e9"))
  expect_setequal(pair_table(fit)$from, c("h\u00eatre", "ch\u00eane"))
  expect_output(print(fit), "h\u00eatre")
})

test_that("images that are numbered within subjects are not overlaid in silence", {
  set.seed(1)
  table <- long_table(rep(1:2, 3), subject = rep(c("p", "q", "r"), each = 2))
  advice <- "`by = c(\"subject\", \"image\")`"
  expect_mended(pool_images(~1, table), advice, pool_images(~1, table, by = c("subject", "image")))
  expect_error(pool_images(~1, table, cluster = ~subject), advice, fixed = TRUE)
  expect_warning(pool_images(~1, table, by = "subject"), "`image` varies")
  expect_warning(in_square(table), "mppm()", fixed = TRUE)
  expect_silent(in_square(data.frame(table[1:2], plot = table$x > 0.5, case_id = seq_len(360))))

  table <- long_table(1:4, subject = c(1, 2, 1, 2), group = c("u", "u", "v", "v"))
  expect_message(
    pool_images(~group, table, cluster = ~subject),
    "recur in several groups of `group`: \"1\" and \"2\".*`cluster = ~ group \\+ subject`"
  )
  expect_silent(fit <- pool_images(~group, table, cluster = ~ group + subject))
  expect_equal(summary(fit)$clusters, 4)
})

test_that("a type that is absent from a group has no estimates there, in any group", {
  set.seed(1)
  table <- long_table(1:4, 150, group = c("u", "u", "v", "v"))
  table$type <- sample(c("A", "B", "C"), 600, TRUE)
  for (group in c("u", "v")) {
    for (iformula in c(~ Interaction * group, ~ Interaction:group)) {
      own <- table[table$group != group | table$type != "C", ]
      term <- ByType(Geyer(0.06, 2))
      expect_warning(
        fit <- pool_images(~ marks * group, own, term, iformula = iformula, marks = "type"),
        paste("absent from a group.*C from", group)
      )
      pairs <- suppressWarnings(pair_table(fit))
      is_absent <- pairs$to == "C" & (pairs$group == group | pairs$difference)
      expect_identical(is.na(pairs$estimate), is_absent)
      expect_true(all(is.finite(pairs$estimate[!is_absent])))
    }
  }
  X <- amacrine %mark% factor(marks(amacrine), c("off", "on", "other"))
  pairs <- suppressWarnings(pair_table(ppm(X ~ 1, ByType(Geyer(0.06, 2)))))
  expect_identical(is.na(pairs$estimate), pairs$to == "other")
})

test_that("heights are said to be flattened, and boxes give their centres", {
  set.seed(1)
  table <- long_table(1:2)
  expect_warning(in_square(cbind(table[1:2], z = runif(120))), "flattened")
  centroids <- setNames(cbind(table[1:2], runif(120)), paste("Centroid", c("X", "Y", "Z")))
  expect_named(said_by(in_square(centroids)), c("columns", "flattened"))
  expect_warning(pool_images(~1, cbind(table, Z = runif(120))), "flattened")
  expect_silent(pool_images(~1, cbind(table, z = table$image)))
  solid <- sf::st_as_sf(cbind(table[1:2], h = runif(120)), coords = 1:3)
  expect_warning(in_square(solid), "flattened")

  half <- runif(120, 0, 0.01)
  boxes <- with(
    table,
    data.frame(XMin = x - half, XMax = x + half, YMin = y - half, YMax = y + half)
  )
  expect_message(fit <- in_square(boxes), "centres of the boxes")
  expect_equal(coords(data.ppm(fit)), table[1:2])
  expect_silent(fit <- in_square(cbind(boxes + 1, table[1:2])))
  expect_equal(coords(data.ppm(fit)), table[1:2])
})

rounded_points <- function(n, scale = 1) {
  at <- function() round(runif(n, 0, 100)) * scale
  ppp(at(), at(), window = square(100 * scale), check = FALSE)
}

test_that("the lattice's count of pairs is that of brute force", {
  sites <- expand.grid(x = 0.7 * -20:20, y = 0.3 * -40:40)
  for (r in c(0.2, 1.05, 4.6)) {
    expect_equal(lattice_sites(r, c(0.7, 0.3)), sum(sites$x^2 + sites$y^2 <= r^2))
  }
})

test_that("a grid that matters is named, at any scale, and jitter removes its bias", {
  # It counts each pair twice, and unlike Strauss() may attract.
  pairs <- function(r) Geyer(r, 100)
  set.seed(1)
  for (scale in c(1, 0.01)) {
    X <- rounded_points(1500, scale)
    step <- paste("grid of step", scale)
    expect_warning(fit <- ppm(X ~ 1, pairs(4 * scale)), paste0(step, ".*`jitter = TRUE`"))
    expect_output(print(fit), "rounded to a grid")
    expect_silent(spread <- update(fit, jitter = TRUE))
    moves <- coords(data.ppm(spread)) - coords(X)
    expect_true(all(abs(moves) <= scale / 2) && all(moves != 0))
    expect_true(all(inside.owin(data.ppm(spread), w = Window(X))))
    expect_identical(coef(update(spread, ~1)), coef(ppm(X ~ 1, pairs(4 * scale), jitter = TRUE)))
    expect_identical(coef(suppressWarnings(update(spread, jitter = FALSE))), coef(fit))
  }
  expect_silent(ppm(swedishpines ~ 1, Strauss(7)))
  expect_silent(ppm(bei ~ 1, Geyer(10, 2)))
  # Nearly every point is saturated, so few pairs bear on the estimate.
  expect_silent(ppm(rounded_points(1500) ~ 1, Geyer(4, 1)))
  X$x[7] <- X$x[7] + 0.003
  expect_warning(ppm(X ~ 1, pairs(0.04)), "grid of step 0.01")
  expect_message(ppm(uniform_points(50) ~ 1, jitter = TRUE), "no grid")
  frame <- hyperframe(Y = replicate(20, rounded_points(120), simplify = FALSE))
  expect_warning(pooled <- mppm(Y ~ 1, frame, pairs(4)), "rounded to a grid")
  expect_silent(update(pooled, jitter = TRUE))

  z <- replicate(60, {
    fit <- ppm(rounded_points(1500, 0.01) ~ 1, pairs(0.04), method = "logi", jitter = TRUE)
    coef(fit)[[2]] / sqrt(vcov(fit)[2, 2])
  })
  expect_mean(z, 0)
  expect_lt(mean(abs(z) > 1.96), 0.17)
})

test_that("the searches do not report a grid as an interaction", {
  skip_on_cran()
  set.seed(1)
  X <- rounded_points(1000)
  search <- function(...) build_hybrid(X ~ 1, level = 0.01, max.terms = 1, check = FALSE, ...)
  expect_message(found <- search(), "spread within their pixels")
  expect_equal(nrow(found$terms), 0)
  expect_true("rounded" %in% names(said_by(found <- search(jitter = FALSE))))
  expect_gt(nrow(found$terms), 0)
  scan <- function(...) {
    scan_interactions(ppm(X ~ 1), nsim = 39, terms = "Strauss", plot.it = FALSE, ...)
  }
  expect_gt(suppressMessages(scan())$candidates$p.value, 1 / 40)
  expect_equal(suppressWarnings(scan(jitter = FALSE))$candidates$p.value, 1 / 40)
  rings <- Hybrid(Strauss(0.9), Strauss(1.9), Strauss(4))
  expect_message(chosen <- sparse_ppm(X ~ 1, rings), "spread within their pixels")
  expect_true(is_poisson(chosen$fit$interaction))
  expect_warning(profilepl(data.frame(r = 2:20 / 4, sat = 9), Geyer, X ~ 1), "rounded to a grid")
})

test_that("a table with no rows, or with nothing but text and gaps, is refused by name", {
  expect_bad(pool_images(~1, long_table(1)[0, ]), "no rows")
  expect_bad(in_square(data.frame(a = c("p", NA), b = c("q", "r"), c = "s")), "no columns `x`")
})
