# Numbers from saved objects. It also checks that each can be simulated and updated.
use_stored <- function(objects) {
  library(hybridppm)
  at <- data.frame(x = c(0.2, 0.7), y = c(0.4, 0.9))
  models <- objects[!names(objects) %in% c("events", "pooled_fit", "combined")]
  patterns <- suppressWarnings(lapply(models, simulate, drop = TRUE, nrep = 2000))
  stopifnot(vapply(patterns, npoints, 0) > 0)
  values <- list(
    fit = predict(objects$fit, locations = at, type = "cif"),
    refit = coef(update(objects$fit, . ~ . + y)),
    profile = predict(objects$profile, locations = at),
    reprofile = coef(update(objects$profile, . ~ . + y)),
    space_time_fit = predict(objects$space_time_fit, times = as.Date("2020-02-20"), locations = at),
    space_time_names = names(coef(update(objects$space_time_fit, . ~ . + x))),
    posterior = predict(objects$posterior, at),
    posterior_names = names(coef(update(objects$posterior, . ~ . + y))),
    partition = predict(objects$partition, at),
    continued = dim(predict(update(objects$partition, more = 5), at, summary = FALSE)),
    events = as.data.frame(objects$events)
  )
  if (!is.null(objects$pooled_fit)) {
    values$pairs <- suppressWarnings(lapply(objects[c("typed_fit", "pooled_fit")], pair_table))
    values$repooled <- coef(update(objects$pooled_fit, . ~ . + y))
  }
  for (name in names(objects$combined)) {
    fit <- objects$combined[[name]]
    stopifnot(length(suppressWarnings(simulate(fit))) > 0)
    values[[name]] <- list(coef(fit), names(coef(suppressWarnings(update(fit, . ~ . + y)))))
  }
  values
}

use_stored_inference <- function(fits) {
  library(hybridppm)
  lapply(fits, function(fit) {
    stopifnot(length(simulate(fit)) > 0)
    table <- as.data.frame(pair_table(fit))[c("estimate", "std.error")]
    at <- data.frame(x = 0.3, y = 0.4)
    chances <- suppressMessages(predict(fit, locations = at))
    chances <- if (is.hyperframe(chances)) unname(unlist(chances$probability)) else chances
    list(c(table), chances, names(coef(update(fit, . ~ . + marks:y))))
  })
}
