# Residual diagnostics. Each package starts from its own fit of the same model.

source(system.file("bench", "common.R", package = "hybridppm"))

compare_diagnostic <- function(work, model, call, target) {
  time <- function(evaluate) {
    assign("fit", suppressWarnings(evaluate(model)), globalenv())
    seconds(function() evaluate(call))
  }
  report(work, time(function(call) eval(call, globalenv())), time(with_spatstat), target)
}

heading("Diagnostics")
uniform <- uniform_points(1000)
compare_diagnostic(
  "Kres, Strauss-Geyer hybrid, 1,000 points",
  quote(ppm(uniform ~ 1, Hybrid(Strauss(0.022), Geyer(0.044, 2)))),
  quote(Kres(fit)),
  100
)
compare_diagnostic(
  "psstA, Fig4b",
  quote(ppm(residualspaper$Fig4b ~ x + y + I(x^2), Strauss(0.05))),
  quote(psstA(fit, verbose = FALSE)),
  20
)
compare_diagnostic(
  "psst with Fest, swedishpines",
  quote(ppm(swedishpines ~ 1, Strauss(7))),
  quote(psst(fit, spatstat.explore::Fest, verbose = FALSE)),
  100
)

report_memory("All diagnostics at 100,000 points, rmax = 3 x reach", function() {
  fit <- ppm(uniform_points(1e5) ~ 1, Strauss(0.0022))
  for (diagnostic in list(Kres, Gres, psstA, psstG, psstT)) {
    diagnostic(fit, rmax = 0.0066)
  }
  psst(fit, spatstat.explore::Fest, rmax = 0.0066)
  psstO(fit)
})
