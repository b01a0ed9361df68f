long <- withr::with_seed(1, {
  image <- rep(c("s2", "s10", "s1"), c(150, 200, 250))
  data.frame(
    X = runif(600, 0, 100),
    Y = runif(600, 0, 50),
    type = sample(c("CD4+", "CD4-"), 600, TRUE),
    image = image,
    stage = ifelse(image == "s1", "late", "early"),
    size = runif(600)
  )[sample(600), ]
})
box <- owin(c(0, 100), c(0, 50))
from_table <- function(formula = ~1, ..., data = long) {
  suppressMessages(mppm(formula, data, ..., by = "image"))
}
windows_of <- function(fit) lapply(subfits(fit), Window)

test_that("a long table gives the fit of its hyperframe", {
  windows <- list(s2 = box, s1 = grow.rectangle(box, 5), s10 = box)
  parts <- split(long, long$image)
  as_ppp <- function(part, w) ppp(part$X, part$Y, window = w, marks = factor(part$type))
  frame <- hyperframe(
    P = Map(as_ppp, parts, windows[names(parts)]),
    stage = c("late", "early", "early")
  )
  terms <- ByType(Geyer(4, 1))
  fit <- from_table(
    ~ marks + stage,
    terms,
    marks = "type",
    window = windows,
    iformula = ~ Interaction * stage
  )
  expect_identical(
    coef(fit),
    coef(mppm(P ~ marks + stage, frame, terms, iformula = ~ Interaction * stage))
  )
  expect_identical(names(subfits(fit)), c("s1", "s10", "s2"))
  expect_setequal(pair_table(fit)$from, c("CD4+", "CD4-"))
  expect_equal(exp(coef(from_table(window = box))), 200 / 5000, ignore_attr = TRUE)
})

test_that("each rule finds its window, and is printed", {
  expect_message(fit <- mppm(~1, long, by = "image", coords = c("X", "Y")), "No `window` was given")
  expect_output(print(fit), "Windows: the rectangle")
  expect_equal(unname(vapply(windows_of(fit), area, 0)), rep(5000, 3), tolerance = 0.03)

  set.seed(1)
  ring <- setminus.owin(disc(1), disc(0.5))
  points <- ppp(runif(8000, -1, 1), runif(8000, -1, 1), window = square(c(-1, 1)))[ring]
  tissue <- data.frame(x = points$x, y = points$y, image = 1)
  area_by <- function(rule) area(windows_of(from_table(data = tissue, window = rule))[[1]])
  expect_equal(area_by("hull"), pi, tolerance = 0.02)
  expect_equal(area_by("mask"), area(ring), tolerance = 0.03)
  expect_warning(from_table(data = tissue), "over a fifth of the frame empty")
  expect_output(print(from_table(data = tissue, window = "mask")), "Windows: a mask")
})

test_that("a table that cannot be read says why", {
  expect_bad(suppressMessages(mppm(~1, long)), "`by` must name")
  expect_bad(from_table(~size, window = box), "`size` varies within a pattern")
  expect_bad(from_table(window = list(s1 = box)), "\"s10\" and \"s2\"")
  expect_bad(from_table(window = square(60)), "outside the window in row")
  expect_bad(from_table(window = "oval"), "\"frame\", \"hull\" or \"mask\"")
  expect_bad(from_table(data = replace(long, "image", c(NA, long$image[-1]))), "missing in row 1")
  expect_bad(
    from_table(data = replace(long, "image", c("s0", long$image[-1]))),
    "\"s0\" has too few"
  )
  expect_bad(
    from_table(~stage, data = replace(long, "stage", ifelse(long$image == "s1", NA, 1))),
    "NA for \"s1\""
  )
  expect_warning(
    from_table(window = list(s1 = box, s2 = box, s10 = box, s3 = box)),
    "no point in \"s3\""
  )
  expect_bad(mppm(Y ~ 1, hyperframe(Y = waterstriders), by = "image"), "applies to a table")
})

test_that("empty patterns, small windows and absent types are handled and named", {
  first <- waterstriders[[1]]
  data <- hyperframe(Y = list(first, first[0], first[1], first[square(6)], waterstriders[[2]]))
  points <- sum(counts(data$Y))
  expect_equal(
    exp(coef(mppm(Y ~ 1, data))),
    points / sum(vapply(data$Y, area, 0)),
    ignore_attr = TRUE
  )
  for (method in c("mpl", "logi", "converged")) {
    fit <- suppressWarnings(mppm(Y ~ 1, data, StraussHard(4), rbord = 4, method = method))
    expect_true(all(is.finite(vcov(fit))))
    expect_output(print(fit), "no point where the model is fitted \\(3\\): 2, 3 and 4")
  }
  expect_warning(own <- mppm(Y ~ id, data), "-Inf \\(1\\): id2")
  expect_equal(exp(sum(coef(own)[c(1, 3)])), 1 / area(first))
  expect_identical(unname(is.na(diag(vcov(own)))), 1:5 == 2)

  only_on <- amacrine[amacrine$marks == "on"]
  only_on$marks <- factor(only_on$marks)
  mixed <- mppm(Y ~ marks - 1, hyperframe(Y = list(only_on, amacrine, unmark(amacrine)[0])))
  expect_equal(exp(coef(mixed)), c(marksoff = 142, markson = 304) / (3 * area(amacrine)))
  expect_output(print(mixed), "absent from some patterns \\(1\\): off from 1")
  expect_bad(mppm(Y ~ 1, hyperframe(Y = list(amacrine, unmark(amacrine)))), "\"2\" has none")
})

test_that("different units, and gaps in a covariate, are named", {
  in_metres <- rescale(waterstriders[[2]], 100, "m")
  expect_bad(mppm(Y ~ 1, hyperframe(Y = list(waterstriders[[1]], in_metres))), "Use rescale")
  ramp <- function(X) as.im(function(x, y) x, Window(X))
  data <- hyperframe(Y = waterstriders, Z = lapply(waterstriders, ramp))
  data$Z[[2]] <- data$Z[[2]][square(30), drop = FALSE]
  expect_warning(mppm(Y ~ Z, data), "NA at .* in \"2\"")
})
