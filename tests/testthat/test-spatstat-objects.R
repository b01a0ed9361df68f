test_that("spatstat's interactions, models, starts and controls are accepted", {
  theirs <- oracle(Hybrid(H = Hardcore(), S = Strauss(7)))
  expect_identical(
    coef(ppm(swedishpines ~ 1, theirs)),
    coef(ppm(swedishpines ~ 1, Hybrid(H = Hardcore(), S = Strauss(7))))
  )
  objects <- oracle(list(
    rmhmodel(paper_model()),
    rmhstart(n.start = 90),
    rmhcontrol(p = 0.2, q = 0.5, nrep = 3e4)
  ))
  lists <- list(paper_model(), list(n.start = 90), list(p = 0.2, nrep = 3e4))
  expect_identical(
    with_threads(1, coords(do.call(rmh, objects))),
    with_threads(1, coords(do.call(rmh, lists)))
  )
})

test_that("each package's generics serve the other's objects", {
  ours <- ppm(swedishpines ~ 1, Strauss(7))
  theirs <- oracle(ppm(swedishpines ~ 1, Geyer(4, 1)))
  expect_equal(c(oracle(reach(ours)), reach(theirs)), c(7, 8))
  expect_true(oracle(valid(ours)) && valid(theirs))
  expect_s3_class(getglmfit(theirs), "glm")
  expect_s3_class(oracle(rmh(ours)), "ppp")
})

test_that("spatstat's own ppm() stays spatstat's when ours masks it", {
  skip_without_oracle()
  theirs <- spatstat.model::ppm(cells ~ x, spatstat.model::Strauss(0.1))
  expect_identical(class(theirs), "ppm")
  expect_identical(class(update(theirs, ~y)), "ppm")
})
