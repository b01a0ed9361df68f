#' Each subject's own interactions
#'
#' The coefficients of each subject of a clustered [mppm()] are taken to vary about a mean, by a
#' spread that is estimated for each pair of types. A subject with many points keeps nearly its own
#' estimate. One with few is shrunk towards the mean, and one that lacks a type gets about the mean
#' for its pairs. So every score is finite.
#'
#' Each subject has a trend of its own, so differences in abundance do not pass for interaction.
#' With a [tie], the tied coefficients vary. A subject with patterns in several groups of `iformula`
#' has rows for each.
#'
#' @section Testing the scores:
#' With `towards = "group"`, each subject is pulled towards its own group's mean. Those are the best
#' estimates if the groups differ. But the subjects of a group then share that mean, so a later test
#' between the groups, or of anything that goes with them, finds differences that are not there.
#'
#' The default pulls all towards one mean, and makes no use of the groups. A later test between
#' groups is then safe, though a true difference comes out smaller than it is. Use a test that
#' allows unequal variances, as [t.test()] does, since the scores of subjects with few points vary
#' less. To estimate the difference itself, use [pair_table()].
#'
#' @param fit A fit from [mppm()].
#' @param towards `"all"` or `"group"`: whose mean each subject is shrunk towards.
#' @param cluster The subjects, as in [mppm()]. By default, those of the fit.
#' @param adjust,conf.level As in [pair_table()]. P-values are adjusted within each subject.
#' @return A data frame with `subject`, under its own label, and the columns of [pair_table()]. The
#'   errors are those of prediction, and take the spreads as known. `n.from` and `n.to` count the
#'   subject's own points.
#' @examples
#' fit <- mppm(Neurons ~ group, pyramidal, Strauss(0.05), rbord = 0.05, cluster = ~id)
#' head(subject_table(fit))
#' @export
subject_table <- function(
  fit,
  towards = "all",
  cluster = fit$spec$cluster,
  adjust = "holm",
  conf.level = 0.95
) {
  fit <- as_any_fit(fit, "fit")
  towards <- check_choice(towards, "towards", c("all", "group"))
  adjust <- check_choice(adjust, "adjust", p.adjust.methods)
  conf.level <- check_fraction(conf.level, "conf.level")
  units <- subject_units(fit, check_subjects(fit, cluster))
  groups <- unit_groups(fit, units)
  contrasts <- groups[[1]]$contrasts
  scores <- subject_scores(fit, units, towards, core_contrasts(contrasts, fit$model$sizes[1]))
  of_unit <- function(k) rowSums(weighted_terms(contrasts, scores$estimates[, k]))
  tests <- data.frame(
    estimate = unlist(lapply(seq_along(groups), of_unit)),
    std.error = sqrt(c(replace(scores$squares, scores$squares == 0, NA))),
    df = Inf,
    is_loose = FALSE,
    few = NA_real_
  )
  table <- pair_columns(groups, with_tests(tests, conf.level), adjust)
  signal_notes(list(misfit = misfit_note(misfit(fit, cluster = units$subject))))
  if (towards == "group" && length(unique(units$group)) > 1) {
    inform("subjects", "Scores that are shrunk towards their groups cannot be tested between them.")
  }
  data.frame(subject = rep(units$subject, each = nrow(contrasts$index)), table)
}

check_subjects <- function(fit, cluster) {
  if (!is_pooled(fit)) {
    abort("unsupported", "subject_table() needs a fit to many patterns, from mppm().")
  }
  cluster <- read_cluster(cluster, fit$spec$study)
  if (nlevels(cluster) < 3) {
    hint <- "Give `cluster = ~ subject`, or `cluster = ~ id` if each pattern has its own."
    abort("argument", "subject_table() needs three subjects or more.", hint = hint)
  }
  if (!has_one_form(fit)) {
    abort("unsupported", "subject_table() needs one interaction for all, with coefficients.")
  }
  cluster
}

has_one_form <- function(fit) {
  length(fit$spec$interactions) == 1 && min(fit$model$sizes) == max(1, fit$model$sizes)
}

# A unit is a subject's patterns in one group of `iformula`. For each: the `rows` of those patterns,
# its `subject` and its `group`.
subject_units <- function(fit, cluster) {
  groups <- interaction_groups(fit, FALSE)
  rows <- unname(split(seq_along(cluster), list(groups$number, cluster), drop = TRUE))
  first <- vapply(rows, `[`, 0L, 1)
  labels <- group_labels(fit, groups$first)[groups$number[first]]
  list(rows = rows, subject = own_labels(fit, cluster)[first], group = labels)
}

# The subjects as the user's column has them, be they numbers or text.
own_labels <- function(fit, cluster) {
  study <- fit$spec$study
  is_same <- function(column) identical(as.character(column), as.character(cluster))
  if (is_same(study$covariates[["id"]]) && is_numbered(study)) {
    return(study$labels)
  }
  Find(is_same, study$covariates) %||% as.character(cluster)
}

# As the groups of pair_table(), with contrasts of each unit's own coefficients.
unit_groups <- function(fit, units) {
  outlines <- outlines_of(fit)
  kinds <- lapply(units$rows, function(rows) unique(fit$model$which[rows]))
  of_kind <- function(kind) {
    interactions <- fit$model$interactions[kind]
    group <- list(
      pairs = described_pairs(interactions, outlines[1], FALSE),
      contrasts = untied_contrasts(interactions[[1]], plain_contrasts(seq_len(fit$model$sizes[1]))),
      is_difference = FALSE
    )
    if (is_conditional(fit)) mixing_group(group) else group
  }
  of_unit <- function(group, rows, label) {
    c(replace(group, "pairs", list(with_counts(group$pairs, outlines[rows]))), label = label)
  }
  groups <- lapply(unique(kinds), of_kind)[match(kinds, unique(kinds))]
  Map(of_unit, groups, units$rows, units$group)
}
