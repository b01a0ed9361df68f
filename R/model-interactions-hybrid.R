#' A hybrid of interactions
#'
#' The density of a hybrid is the product of its components' densities, so that points can attract
#' each other at one distance and repel each other at another.
#'
#' @param ... Interactions (this package's or spatstat's), or fits whose interaction is wanted.
#'   Names label the coefficients. A hybrid among them adds its own components, under their names.
#' @inherit Poisson return
#' @inherit hybridppm-package references
#' @family interactions
#' @examples
#' ppm(gordon ~ 1, Hybrid(space = Hardcore(), groups = Geyer(1.46, 2)), correction = "none")
#' @export
Hybrid <- function(...) {
  parts <- list(...)
  is_ours <- length(parts) > 0 && all(vapply(parts, inherits, NA, "hinteract"))
  if (is_ours) new_hybrid(parts) else or_spatstat("Hybrid", new_hybrid(parts))
}

new_hybrid <- function(parts) {
  if (length(parts) == 0) {
    abort("argument", "A hybrid needs at least one interaction.")
  }
  labels <- names(parts) %||% character(length(parts))
  terms <- NULL
  for (k in seq_along(parts)) {
    label <- if (nzchar(labels[k])) labels[k] else sprintf("HybridComponent%d", k)
    part <- as_interaction(parts[[k]], label)
    if (length(parts) == 1) {
      return(part)
    }
    terms <- c(terms, if (is_hybrid(part)) part$par else `names<-`(list(part), label))
  }
  names(terms) <- make.unique(names(terms))
  hybrid <- list(creator = "Hybrid", par = terms)
  `class<-`(hybrid, interaction_classes(creators_of(terms), is_sized(hybrid)))
}
