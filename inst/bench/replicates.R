# Many patterns of 500 uniform points. Each time is of the first call in a new R process.

source(system.file("bench", "common.R", package = "hybridppm"))

with_patterns <- function(count) {
  bquote({
    set.seed(1)
    H <- hyperframe(Y = replicate(.(count), ppp(runif(500), runif(500)), simplify = FALSE))
  })
}
work <- quote(vcov(mppm(Y ~ 1, H, Strauss(0.03))))
ours <- function(count) first_call(with_patterns(count), work)$seconds

heading("Strauss: fit and vcov")
theirs <- first_call(with_patterns(50), bquote(with_spatstat(quote(.(work)))), runs = 1)
report("50 patterns, against spatstat", ours(50), theirs$seconds, 30)
report("1,000 patterns against 100", ours(1000), ours(100), 12, at_most = TRUE)
