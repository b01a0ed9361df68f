# The Berman-Turner regression. glm() gives every reported fit; Rust makes it cheap, by merging
# identical rows and finding the solution to start from.

# Up to this many rows, a fit with no finite maximum is left to glm() alone.
most_unmerged_rows <- 2e5

regress <- function(rows, statistics, order, gcontrol) {
  merged <- run_core(core_regress, c(rows, list(statistics = statistics)), "Fitting")
  start <- merged$solution$coefficients[order]
  if (!merged$solution$attained) {
    # The estimate is wherever glm() stops. From its own start and rows it stops where spatstat
    # does.
    start <- NULL
    if (length(rows$weight) <= most_unmerged_rows) {
      first <- which(rows$offset > -Inf)
      merged[c("first", "weight", "count")] <- list(first, rows$weight[first], rows$count[first])
    }
  }
  # A data point may have no weight in the scheme, yet glm() needs count / weight.
  weight <- pmax(merged$weight, merged$count * 1e-12 * mean(rows$weight))
  design <- cbind(
    rows$trend[merged$first, , drop = FALSE],
    statistics[merged$first, , drop = FALSE]
  )
  design <- design[, order, drop = FALSE]
  glm <- poisson_glm(design, rows$offset[merged$first], weight, merged$count, start, gcontrol)
  eta <- glm$linear.predictors
  list(
    theta = if (length(order)) coef(glm) else numeric(),
    maxlogpl = sum(merged$count * eta - weight * exp(eta)),
    glm = glm,
    attained = merged$solution$attained
  )
}

poisson_glm <- function(design, offset, weight, count, start, gcontrol) {
  labels <- as.character(colnames(design))
  has_intercept <- identical(labels[1], "(Intercept)")
  predictors <- setdiff(seq_along(labels), which(has_intercept))
  data <- lapply(setNames(predictors, make.unique(labels)[predictors]), function(j) design[, j])
  terms <- c(
    as.double(has_intercept),
    lapply(names(data), as.name),
    if (any(offset != 0)) quote(offset(.offset))
  )
  formula <- as.formula(call("~", quote(.rate), add_terms(terms)), topenv())
  data <- list2DF(c(
    data,
    list(.rate = ifelse(count > 0, count / weight, 0), .weight = weight, .offset = offset)
  ))
  start <- if (length(start)) replace(start, is.na(start), 0)
  fit <- eval(bquote(
    glm(
      .(formula),
      quasipoisson(),
      data,
      weights = .weight,
      start = start,
      control = gcontrol,
      model = FALSE
    )
  ))
  names(fit$coefficients) <- labels
  fit
}
