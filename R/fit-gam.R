# Trends with smooth terms, fitted by mgcv. The penalty is chosen by cross-validation, which counts
# rows, so they are not merged.

fit_gam <- function(spec, interaction, sites, domain) {
  need_package("mgcv", "`use.gam = TRUE`")
  trend <- spec$trend
  data <- gam_data(trend, sites)
  used <- complete_rows(data, sites, domain)
  terms <- columns_at(interaction, spec, sites, used)
  terms$matrix <- as.matrix(terms$matrix)
  # mgcv parses the names again, which those of a tie would not survive.
  given <- colnames(terms$matrix)
  labels <- colnames(terms$matrix) <- make.names(given, unique = TRUE)
  count <- as.double(sites$identity[used] > 0)
  weight <- sites$weight[used]
  data <- cbind(
    data[used, ],
    terms$matrix,
    .rate = ifelse(count > 0, count / weight, 0),
    .weight = weight,
    .offset = terms$offset
  )
  right <- add_terms(c(trend$formula[[2]], lapply(labels, as.name)))
  formula <- as.formula(call("~", quote(.rate), right), environment(trend$formula))
  possible <- terms$offset > -Inf
  gam <- eval(bquote(mgcv::gam(
    .(formula),
    quasi("log", "mu"),
    data[possible, ],
    weights = .weight,
    offset = .offset,
    control = spec$gcontrol
  )))
  if (gam$rank < length(coef(gam))) {
    warn(
      "aliased",
      "mgcv could estimate only %s of the %s coefficients, and set the rest to 0.",
      gam$rank,
      length(coef(gam)),
      hint = "Drop repeated terms. For powers of large coordinates, use poly() or rescale()."
    )
  }
  trend$gam <- gam
  trend$interaction_labels <- labels
  trend$terms <- terms(trend$formula)
  trend$gam$pterms <- settle_gam(trend, sites)
  eta <- gam$linear.predictors
  is_interaction <- names(coef(gam)) %in% labels
  list(
    theta = setNames(coef(gam), replace(names(coef(gam)), is_interaction, given)),
    maxlogpl = sum(count[possible] * eta - weight[possible] * exp(eta)),
    glm = gam,
    attained = TRUE,
    is_interaction = is_interaction,
    trend = trend,
    used = used
  )
}

# The parametric terms, frozen. mgcv evaluates the arguments of a smooth term by itself, so those
# must be steady as they are.
settle_gam <- function(trend, sites) {
  terms <- trend$gam$pterms
  values <- evaluate_variables(trend$variables, sites, trend$covfunargs)
  env <- environment(trend$formula)
  settle <- function(call, must_stay = FALSE) {
    if (!any(all.vars(call) %in% names(values))) {
      return(call)
    }
    settled <- settle_calls(list(call), list(eval(call, values, env)), trend, sites, values, env)
    if (length(pinned_terms(settled)) || (must_stay && !identical(settled[[1]], call))) {
      abort_unsteady(deparse1(call))
    }
    settled[[1]]
  }
  arguments <- unlist(lapply(trend$gam$smooth, function(term) c(term$term, setdiff(term$by, "NA"))))
  lapply(lapply(unique(arguments), str2lang), settle, must_stay = TRUE)
  attr(terms, "predvars") <- as.call(c(
    quote(list),
    lapply(as.list(attr(terms, "variables"))[-1], settle)
  ))
  terms
}

gam_data <- function(trend, sites) {
  check_tabulated(trend, length(sites$x))
  values <- evaluate_variables(trend$variables, sites, trend$covfunargs)
  is_column <- names(values) %in%
    c("x", "y", "marks", trend$tabulated, names(Filter(is_spatial, trend$variables)))
  list2env(values[!is_column], environment(trend$formula))
  list2DF(values[is_column])
}

gam_design <- function(trend, sites) {
  data <- gam_data(trend, sites)
  data[trend$interaction_labels] <- 0
  matrix <- mgcv::predict.gam(trend$gam, data, type = "lpmatrix")
  offset <- rep(NA_real_, nrow(matrix))
  offset[complete.cases(data)] <- attr(matrix, "model.offset") %||% 0
  list(
    matrix = matrix[, !colnames(matrix) %in% trend$interaction_labels, drop = FALSE],
    offset = offset
  )
}
