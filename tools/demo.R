# Fits a hybrid to the people sitting in Gordon Square, simulates from it, and draws both.

suppressMessages(library(hybridppm))
fit <- ppm(
  gordon ~ polynom(x, y, 2),
  Hybrid(space = Hardcore(), groups = Geyer(1.46, 2)),
  correction = "none",
  nd = 256
)
print(fit)
set.seed(1)
patterns <- c(list(Data = gordon), simulate(fit, nsim = 3))

dir.create("out", showWarnings = FALSE)
png("out/demo.png", width = 1200, height = 430, res = 110)
par(mfrow = c(1, 4), mar = c(0, 0, 2, 0))
for (name in names(patterns)) {
  plot(Window(gordon), col = "#e4efd9", border = "grey50", main = name)
  points(patterns[[name]], pch = 16, cex = 0.7)
}
invisible(dev.off())
cat("\nSaved the data and three simulations in out/demo.png\n")
