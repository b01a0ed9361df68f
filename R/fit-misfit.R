#' The check that every fit gets
#'
#' A model's errors are right when the model is true. Real types share habitats, cells have a size,
#' and species form clumps, and any of these gives small p-values where no type prefers another. So
#' [summary()][summary.hppm()], [pair_table()], [anova()][anova.hppm()], `confint()`, `tidy()`,
#' [sparse_ppm()] and [build_hybrid()] look at the residuals of any fit with a slope or an
#' interaction. If they show something that the model lacks, there is a warning of class
#' `hybridppm_warning_misfit`, with one call to try.
#'
#' | The residuals show | If types interact | Otherwise |
#' |---|---|---|
#' | Too few or too many close neighbours | Conditional | Blocks |
#' | Patches with too many or too few points | Conditional | `habitat()`, or blocks for a slope |
#' | Patches that favour several types together | `marks * habitat()` | The same, or blocks |
#' | Clumps of each type by itself | Blocks | Blocks |
#' | Patterns that differ in abundance | Conditional | `cluster`; then `id` in the trend |
#'
#' Conditional is `method = "conditional"`, and blocks are `variance = "blocks"`: see [vcov.hppm()].
#' For [mppm()], `cluster = ~ id` takes the place of blocks, and types that interact always get the
#' conditional method. A cure that is in use, or does not apply, is not offered. The signs overlap,
#' so they are hints: check the new fit too.
#'
#' @section Method:
#' The window is cut into cells of four sizes, the least about twice as wide as the interaction's
#' radius. Score tests ask whether a point is likelier where its cell has more points, or more of
#' its own type; where it has close neighbours; and where it has any neighbour. They allow for the
#' fitted coefficients. A sign must be significant, and not slight.
#'
#' The check has its own dummy points, and uses no random numbers. It looks at about 2,500 points,
#' or a twelfth of them if that is more, in patches spread over the window; with types, at 2.5 times
#' as many. So it can miss what is confined to a small part of a large pattern, or to a rare type.
#' A hierarchy is checked only for clumps, a trend from a data frame not for close neighbours, and a
#' conditional fit not at all. If the check cannot be made, it is silent.
#'
#' `options(hybridppm.misfit = FALSE)` turns it off.
#'
#' @examples
#' fit <- ppm(bei ~ grad, data = bei.extra)
#' tidy(fit)
#' tidy(update(fit, variance = "blocks"))
#' @name misfit
NULL

# For each sign, the chance that its tests may take together, and the least size that matters.
misfit_limits <- list(
  shared = c(chance = 0.025, size = 0.1),
  differ = c(chance = 0.03, size = 0.1),
  sorted = c(chance = 0.01, size = 0.1),
  related = c(chance = 0.02, size = 0.35),
  close = c(chance = 0.01, size = 0.1),
  company = c(chance = 0.005, size = 0.15)
)

# NULL, or the `sign` of what the fit lacks, a `message` about it, and the call that is its `cure`.
# `variance` and `cluster` are as in vcov(), whose other arguments make no difference.
misfit <- function(fit, ..., variance = NULL, cluster = fit$spec[["cluster"]]) {
  fit <- held_fit(fit)
  if (isFALSE(getOption("hybridppm.misfit"))) {
    return(NULL)
  }
  is_robust <- !is.null(cluster) || uses_blocks(fit, variance)
  found <- quietly(tryCatch(advise(fit, is_robust), hybridppm_error_file = identity))
  if (inherits(found, "error")) stop(found) else found
}

warn_about_misfit <- function(fit, ...) {
  found <- misfit(fit, ...)
  signal_notes(list(misfit = misfit_note(found)))
  invisible(found)
}

misfit_note <- function(found) {
  if (!is.null(found)) c(found$message, paste0("i Try ", found$cure, "."))
}

# `is_robust` says whether the errors come from blocks or clusters.
advise <- function(fit, is_robust) {
  facts <- cure_facts(fit, is_robust)
  if (!is_checkable(fit) || (is_robust && !facts$interacts)) {
    return(NULL)
  }
  for (sign in misfits_shown(twin_of(fit, "misfit", tests_of_fit))) {
    cure <- cure_of(sign, facts)
    if (!is.null(cure)) {
      return(list(sign = sign, message = misfit_message(sign, cure), cure = cures[[cure]]))
    }
  }
}

# A conditional fit has no intensity, and the coefficients of a subfit are not its own.
is_checkable <- function(fit) {
  trend <- if (is_pooled(fit)) fit$model$trend else fit$first_order
  (has_interaction(fit) || !is_constant_trend(trend)) &&
    !is_conditional(fit) &&
    is.null(fit[["pooled"]])
}

tests_of_fit <- function(fit) {
  misfit_tests(residual_sample(if (is_pooled(fit)) fit else upgrade_fit(fit)), is_ranked(fit))
}

# The signs that the `tests` show, with the one to cure first.
misfits_shown <- function(tests) {
  limits <- do.call(rbind, misfit_limits[tests$test])
  tried <- ave(as.double(tests$chance < 1), tests$test, FUN = sum)
  fires <- tests$chance * pmax(1, tried) < limits[, "chance"] & abs(tests$size) > limits[, "size"]
  has <- function(test, where = TRUE) any(fires & tests$test %in% test & where)
  excess <- function(test) sum((tests$size / tests$scale)[tests$test == test & tests$scale < 8])
  # The types' own clumps make the total vary too, so they account for the signs in that. What all
  # the types share leaves their labels random, and does little to their differences.
  is_own <- has("differ") & has("sorted") & excess("differ") > 0.3 * excess("shared")
  signs <- c(
    composition = has(c("shared", "differ"), tests$scale == Inf),
    packing = has("close", tests$size < -0.3 * is_own),
    habitats = is_own & has("related"),
    habitat = !is_own & has("shared"),
    packing = !is_own & has(c("close", "company")),
    clumps = has("differ")
  )
  unique(names(which(signs)))
}

cure_facts <- function(fit, is_robust) {
  formula <- if (is_pooled(fit)) fit$model$trend$formula else formula(fit)
  settings <- fit$spec[["settings"]] %||% fit$spec
  surfaces <- grep("habitat(", attr(terms(formula), "term.labels"), fixed = TRUE, value = TRUE)
  interactions <- interactions_of(fit)
  can_block <- is.null(bar_to_blocks(settings))
  is_plain <- can_block && !isTRUE(settings$use.gam)
  is_local <- largest_pooled_reach(interactions) < Inf
  ranges <- vapply(interactions, pair_range, 0)
  length <- longest_side(outlines_of(fit))
  list(
    is_pooled = is_pooled(fit),
    is_robust = is_robust,
    can_block = can_block,
    is_mle = identical(settings$method, "mle"),
    interacts = has_interaction(fit),
    can_condition = all(is_plain, is_local, !is_ranked(fit), !is_weighted(settings$correction)) &&
      any(vapply(interactions, mixes_types, NA)),
    # A surface must be far wider than the interaction, and narrower than the window.
    can_smooth = all(is_plain, has_interaction(fit), 8 * ranges < length),
    has_habitat = length(surfaces) > 0,
    has_habitats = any(grepl("marks", surfaces, fixed = TRUE)),
    has_id = "id" %in% all.vars(formula)
  )
}

is_ranked <- function(fit) !is.null(unlist(lapply(interactions_of(fit), hierarchy_of)))

# Whether a term has coefficients for pairs of different types.
mixes_types <- function(interaction) {
  pairs <- coefficient_pairs(untied(interaction))
  any(pairs$from != pairs$to, na.rm = TRUE)
}

cures <- c(
  conditional = "update(fit, method = \"conditional\")",
  habitat = "update(fit, ~ . + habitat())",
  habitats = "update(fit, ~ . + marks * habitat())",
  id = "update(fit, ~ . + id)",
  blocks = "update(fit, variance = \"blocks\")",
  logi_blocks = "update(fit, method = \"logi\", variance = \"blocks\")",
  plain_blocks = paste(
    "update(fit, method = \"logi\", improve.type = \"none\", improve.args = list(),",
    "variance = \"blocks\")"
  ),
  cluster = "update(fit, cluster = ~ id)"
)

# The name of the first cure that suits the sign and is not in use. No cure undoes another, so the
# advice comes to an end. All but the last four remove a bias in the interaction.
cure_of <- function(sign, facts) {
  is_common <- sign %in% c("habitat", "packing")
  # Patterns that differ need clusters whatever else they need.
  is_ready <- facts$is_robust | !facts$is_pooled
  suits <- c(
    conditional = facts$can_condition & (is_common | facts$is_pooled),
    habitats = is_ready & facts$can_smooth & sign == "habitats" & !facts$has_habitats,
    habitat = is_ready & facts$can_smooth & sign == "habitat" & !facts$has_habitat,
    id = is_ready & sign == "composition" & !facts$has_id & !facts$has_habitat,
    cluster = !is_ready,
    blocks = !facts$is_robust & facts$can_block,
    logi_blocks = !facts$is_robust & facts$is_mle,
    plain_blocks = !facts$is_robust
  )
  if (any(suits)) names(which.max(suits))
}

misfit_message <- function(sign, cure) {
  seen <- c(
    packing = "The residuals hint at packing: the model is wrong about close neighbours.",
    habitat = "The residuals hint at a habitat, holes or clumps that the model lacks.",
    habitats = "The residuals hint that the types favour different habitats.",
    clumps = "The residuals hint that types form clumps of their own, which the model lacks.",
    composition = "The residuals hint that abundances differ between patterns, beyond the model."
  )
  harm <- switch(
    cure,
    conditional = ,
    habitats = "That can pass for an interaction between types.",
    habitat = ,
    id = "That can pass for an interaction.",
    "The errors may then be wrong."
  )
  paste(seen[[sign]], harm)
}
