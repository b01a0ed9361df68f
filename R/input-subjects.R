# The subjects, or clusters, that the patterns of a study belong to.

cluster_formula <- function(cluster) {
  is_name <- is.character(cluster) && length(cluster) == 1
  if (is_name) as.formula(call("~", as.name(cluster)), baseenv()) else cluster
}

cluster_columns <- function(arguments) {
  cluster <- cluster_formula(arguments[["cluster"]])
  if (inherits(cluster, "formula")) all.vars(cluster)
}

# A factor with a value for each pattern, or NULL. One that `is_read` for them stays as it is.
read_cluster <- function(cluster, study) {
  if (is.null(cluster) || identical(attr(cluster, "is_read"), study$labels)) {
    return(cluster)
  }
  cluster <- cluster_formula(cluster)
  values <- if (inherits(cluster, "formula")) {
    cluster_values(cluster, study)
  } else if (is.atomic(cluster)) {
    read_labels(by_pattern(cluster, study, "cluster"))
  }
  if (length(values) != length(study$patterns)) {
    abort_argument(cluster, "cluster", "a formula such as ~ patient, or a value for each pattern")
  }
  if (anyNA(values)) {
    abort(
      "argument",
      "`cluster` is missing, or blank, for %s.",
      quoted(study$labels[is.na(values)])
    )
  }
  if (length(unique(values)) < 2) {
    abort("argument", "`cluster` has one value, and a variance needs at least two clusters.")
  }
  if (!inherits(cluster, "formula") || !all(all.vars(cluster) %in% study$by)) {
    warn_about_spellings(values, "Some values of `cluster`")
  }
  structure(factor(unname(values)), is_read = study$labels)
}

# Several variables make a cluster of each combination.
cluster_values <- function(formula, study) {
  variables <- Filter(is.atomic, study_variables(study, all.vars(formula)))
  unknown <- setdiff(all.vars(formula), names(variables))
  if (length(unknown)) {
    abort("argument", "`cluster` has %s, which is not a column of `data`.", backticked(unknown))
  }
  if (length(formula) == 2 && length(variables)) {
    columns <- eval(attr(terms(formula), "variables"), variables, environment(formula))
    interaction(columns, drop = TRUE, sep = ":")
  }
}

# The columns that the model of a pooled `spec` divides its patterns by.
group_columns <- function(spec) {
  names <- setdiff(c(all.vars(spec$formula), all.vars(spec$arguments$iformula)), "id")
  covariates <- spec$study$covariates
  is_discrete <- function(column) !is.numeric(column) || length(unique(column)) == 2
  Filter(is_discrete, covariates[intersect(names, names(covariates))])
}

# Subjects may be numbered afresh in each group. Those with one label would be taken for one.
warn_about_study <- function(spec) {
  groups <- group_columns(spec)
  for (name in names(groups)) {
    if (!name %in% c(spec$study$by, cluster_columns(spec$arguments))) {
      warn_about_spellings(groups[[name]], sprintf("Some values of `%s`", name))
    }
    spans <- if (!is.null(spec$cluster)) {
      names(which(rowSums(table(spec$cluster, groups[[name]]) > 0) > 1))
    }
    if (length(spans)) {
      columns <- c(name, cluster_columns(spec$arguments) %||% "subject")
      inform(
        "subjects",
        c(
          "Some subjects recur in several groups of `%s`: %s. Each is taken as one subject.",
          "If they only share their labels, use `cluster = ~ %s`."
        ),
        name,
        quoted(spans, most = 4),
        deparse1(add_terms(lapply(columns, as.name)))
      )
    }
  }
}
