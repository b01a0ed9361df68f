# Tied and shrunken coefficients, and the scores of subjects.

source(system.file("bench", "common.R", package = "hybridppm"))

heading("Shrinking, each the first call in a new process")
images <- quote(frame <- hyperframe(Y = lapply(rep(2000, 40), uneven_types, 8), who = gl(20, 2)))
term <- quote(ByType(Geyer(0.025, 2)))
for (method in c("logi", "conditional")) {
  fit_time <- function(shrink) {
    own <- bquote(ByType(Geyer(0.012, 2), shrink = .(shrink)))
    fit <- bquote(suppressWarnings(ppm(X ~ marks, .(own), method = .(method))))
    first_call(quote(X <- uneven_types(1e4, 30)), fit)$seconds
  }
  report(paste("30 types, against no tie,", method), fit_time(TRUE), fit_time(FALSE), 3, TRUE)
  pooled <- bquote(mppm(Y ~ marks * who, frame, .(term), cluster = ~who, method = .(method)))
  scores <- first_call(bquote({
    .(images)
    fit <- suppressWarnings(.(pooled))
  }), quote(suppressWarnings(subject_table(fit))))
  plain <- first_call(images, bquote(suppressWarnings(.(pooled))))
  report(paste("subject_table, against the fit,", method), scores$seconds, plain$seconds, 1, TRUE)
}
many <- quote(ppm(X ~ marks, ByType(Geyer(0.004, 2), tie = ~within)))
report_seconds("300 types, tied", first_call(quote(X <- uniform_types(1e5, 300)), many)$seconds)
