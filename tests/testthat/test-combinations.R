# What each kind of fit refuses. docs/spatstat.md has the same table.
refused_by <- local({
  influence <- c("leverage", "influence", "dfbetas", "dffit")
  one_type <- c("psstA", "psstG", "effectfun", "intensity")
  one_pattern <- c("Gres", "psstA", "psstG", "effectfun", "addvar", "qqplot.ppm", "rmh")
  planar <- c(
    c(influence, one_type, "lurking", "diagnose.ppm", "parres", "addvar", "qqplot.ppm"),
    c("score_test", "hot_spot", "scan_interactions", "Kres", "Gres", "simulation_band")
  )
  chosen <- c("vcov", "confint")
  labels <- c(planar, "eem", "model.matrix")
  list(
    poisson = c("pair_table", "pair_curves"),
    gibbs = "pair_table",
    logistic = "pair_table",
    converged = "pair_table",
    likelihood = c("pair_table", "anova", influence),
    smooth = c("pair_table", "parres"),
    types = one_type,
    smooth_types = c(one_type, "parres"),
    habitat = "pair_table",
    habitat_types = one_type,
    habitat_pool = c(one_pattern, one_type, "model.matrix"),
    timed = c("pair_table", planar),
    timed_types = planar,
    pool = one_pattern,
    groups = c(one_pattern, "model.matrix"),
    converged_pool = c(one_pattern, "model.matrix"),
    clusters = one_pattern,
    pooled_types = c(one_pattern, one_type, "model.matrix"),
    timed_pool = c(one_pattern, planar, "envelope", "model.matrix"),
    labels = labels,
    timed_labels = labels,
    pooled_labels = c(labels, "rmh"),
    files = one_pattern,
    filed_labels = c(labels, "rmh"),
    blocks = one_type,
    tied = one_type,
    shrunken = one_type,
    shrunken_pool = c(one_pattern, one_type, "model.matrix"),
    shrunken_labels = c(labels, "rmh"),
    sizes = c("pair_table", planar),
    sized_likelihood = c("pair_table", "anova", planar),
    sized_types = planar,
    sized_labels = labels,
    sized_pool = c(planar, "rmh", "model.matrix"),
    sized_events = c("pair_table", planar),
    profile = c("pair_table", chosen),
    search = c("pair_table", chosen),
    path = c(one_type, chosen),
    pooled_path = c(one_pattern, one_type, "model.matrix", chosen)
  )
})

for (kind in names(kinds_of_fit)) {
  test_that(paste("each method works, or is refused with a reason, for the kind:", kind), {
    skip_on_cran()
    skip_without_oracle()
    fit <- kinds_of_fit[[kind]]()
    outcomes <- vapply(methods_of_fit, outcome_of, "", fit)
    refused <- c(refused_by[[kind]], if (length(outlines_of(held_fit(fit))) < 3) "subject_table")
    expect_equal(grep("^RAW", outcomes, value = TRUE), character(), ignore_attr = TRUE)
    expect_setequal(names(which(outcomes != "works")), refused)
  })
}
