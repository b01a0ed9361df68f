# Runs the README's examples, and saves their pictures.

suppressMessages(library(hybridppm))
dir.create("out", showWarnings = FALSE)
set.seed(1)

edge <- distfun(edges(Window(gordon)))
found <- build_hybrid(gordon ~ log(edge))
print(found)
fit <- update(found$fit, method = "mle")
patterns <- c(list(Data = gordon), simulate(fit, nsim = 3))
png("out/demo.png", width = 1200, height = 430, res = 110)
par(mfrow = c(1, 4), mar = c(0, 0, 2, 0))
for (name in names(patterns)) {
  plot(Window(gordon), col = "#e4efd9", border = "grey50", main = name)
  points(patterns[[name]], pch = 16, cex = 0.7)
}
invisible(dev.off())

forest <- ppm(unique(lansing) ~ marks, ByType(Geyer(0.04, 4)), method = "conditional")
png("out/forest.png", width = 720, height = 600, res = 110)
plot(pair_table(forest))
invisible(dev.off())
print(pair_table(update(forest, ~ marks * habitat())))

room <- ppm(spruces ~ 1, BySize(StraussHard(10)))
print(room)
print(check_fit(room))
cat("\nSaved the lawn and three simulations in out/demo.png, and the forest in out/forest.png\n")
