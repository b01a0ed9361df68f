# The arguments of ppm() that say how to fit, rather than what.

setting_names <- c(
  "correction",
  "rbord",
  "qbord",
  "use.gam",
  "method",
  "forcefit",
  "improve.type",
  "improve.args",
  "emend",
  "nd",
  "eps",
  "gcontrol",
  "dummytype",
  "nsim",
  "nrmh",
  "start",
  "control",
  "verb",
  "tol",
  "quad.args",
  "variance",
  "max_seconds"
)

gridless_methods <- c("converged", "conditional")

# `arguments` keeps them as they were given, for update(). `method` takes the place of that argument
# if the user gave none.
read_settings <- function(args, method = NULL) {
  args <- given <- mget(setting_names, args)
  if (!is.null(method)) {
    args$method <- method
    given$method <- NULL
  }
  if (isTRUE(args$method %in% "VBlogi")) {
    abort_unsupported("`method = \"VBlogi\"`", "spatstat.model::ppm")
  }
  improvement <- check_choice(args$improve.type, "improve.type", c("none", "ho", "enet"))
  net <- if (improvement == "enet") read_net(args$improve.args)
  args$improve.args <- if (is.null(net)) args$improve.args
  method <- check_choice(args$method, "method", c("mpl", "logi", "ho", "mle", gridless_methods))
  use_gam <- check_flag(args$use.gam, "use.gam")
  settings <- list(
    correction = check_correction(args$correction),
    rbord = optional(args$rbord, check_nonnegative, "rbord"),
    qbord = optional(args$qbord, check_nonnegative, "qbord"),
    has_border = c(rbord = !is.null(args$rbord), qbord = !is.null(args$qbord)),
    method = method,
    improve = improvement == "ho" || method == "ho",
    net = net,
    use.gam = use_gam,
    forcefit = check_flag(args$forcefit, "forcefit"),
    emend = check_flag(args$emend, "emend"),
    nd = optional(args$nd, check_nd),
    eps = optional(args$eps, check_spacing),
    dummytype = optional(
      args$dummytype,
      check_choice,
      "dummytype",
      c("stratrand", "binomial", "poisson", "grid", "transgrid")
    ),
    quad.args = check_named_list(args$quad.args, "quad.args"),
    gcontrol = check_named_list(
      args$gcontrol,
      "gcontrol",
      if (!use_gam) names(formals(glm.control))
    ),
    tol = optional(args$tol, check_positive, "tol"),
    variance = check_choice(args$variance, "variance", c("model", "blocks")),
    monte_carlo = read_monte_carlo(args),
    arguments = given
  )
  check_combination(settings)
  if (settings$variance == "blocks") {
    check_blocks_apply(settings)
  }
  if (method %in% gridless_methods) without_grid(settings) else settings
}

read_monte_carlo <- function(args) {
  fields <- c("nsim", "nrmh", "start", "control", "verb")
  more <- check_named_list(args$improve.args, "improve.args", fields)
  args[names(more)] <- more
  control <- check_named_list(args$control, "control", c("nrep", "p", "q"))
  control$nrep <- control$nrep %||% optional(args$nrmh, check_count, "nrmh", least = 1)
  control <- read_control(control, list())
  if (control$p == 1) {
    abort("argument", "`p = 1` would fix the number of points, whose mean must be fitted.")
  }
  list(
    nsim = optional(args$nsim, check_count, "nsim", least = 2, most = 1e7),
    control = control,
    tol = args$tol,
    max_seconds = check_max_seconds(args$max_seconds),
    start = read_start(check_named_list(args$start, "start", "n.start")),
    label = if (check_flag(args$verb, "verb")) "Simulating"
  )
}

check_combination <- function(settings) {
  simulates <- settings$method == "mle" || settings$improve
  problems <- c(
    "Give `nd` or `eps`, not both." = !is.null(settings$nd) && !is.null(settings$eps),
    "`dummytype` applies only to `method = \"logi\"`." = !is.null(settings$dummytype) &&
      settings$method != "logi",
    "`use.gam` applies only to `method = \"mpl\"`." = settings$use.gam &&
      (simulates || settings$method != "mpl"),
    "\"enet\" applies to a pseudolikelihood without `use.gam`." = !is.null(settings$net) &&
      (simulates || settings$use.gam),
    "`improve.type` does not apply to `method = \"conditional\"`." = settings$method ==
      "conditional" && (simulates || !is.null(settings$net)),
    "`tol` does not apply to this `method`." = !is.null(settings$tol) &&
      !settings$method %in% c("mle", "converged"),
    "`max_seconds` applies only to \"mle\" and \"ho\"." =
      any(is.finite(settings$monte_carlo$max_seconds)) > simulates
  )
  if (any(problems)) {
    abort("unsupported", names(which(problems))[1])
  }
  if (simulates && is_weighted(settings$correction)) {
    abort(
      "unsupported",
      "The correction %s defines no likelihood for \"ho\" or \"mle\".",
      quoted(settings$correction)
    )
  }
}

# Several warnings advise these methods, so they must work when they are added to any call.
without_grid <- function(settings) {
  fields <- c("nd", "eps", "quad.args")
  given <- fields[lengths(settings[fields]) > 0]
  if (length(given)) {
    inform(
      "unused_grid",
      "`method = \"%s\"` %s, and does not use %s.",
      settings$method,
      if (settings$method == "converged") "makes its own quadrature" else "has no dummy points",
      backticked(given)
    )
    settings[fields] <- list(NULL, NULL, list())
    settings$arguments[fields] <- list(NULL, NULL, list())
  }
  settings
}

default_method <- function(pattern, trend, interaction, args) {
  wants_grid <- length(c(pattern$Q, args$nd, args$eps, trend$tabulated)) > 0
  method <- space_of(pattern$X)$default_method(interaction)
  if (has_sizes(pattern$X)) {
    return(method)
  }
  if (method == "mpl" && !is.null(trend$habitat)) {
    method <- "logi"
  }
  # `nd` also gives the number of a logistic fit's dummy points.
  needs_grid <- length(c(pattern$Q, trend$tabulated)) > 0 || isTRUE(args$use.gam)
  if (needs_grid || (wants_grid && method != "logi")) "mpl" else method
}

# A logistic scheme implies its method, and that method needs one.
method_for_scheme <- function(spec) {
  is_logistic <- inherits(spec$Q, "logiquad")
  if (spec$method == "logi" && !is.null(spec$Q) && !is_logistic) {
    abort("unsupported", "`method = \"logi\"` needs a pattern, or a scheme from quadscheme.logi().")
  }
  if (spec$method == "converged" && !is.null(spec$Q)) {
    abort(
      "unsupported",
      "`method = \"converged\"` makes its own quadrature, so it needs a pattern, not a scheme.",
      hint = "Give the scheme's `$data`."
    )
  }
  if (is_logistic && spec$method == "mpl") "logi" else spec$method
}

# Dummy points along x, y and time. spatstat's schemes need two along each side of the window.
check_nd <- function(nd) {
  nd <- check_count(nd, "nd", least = 1, lengths = 1:3)
  check_count(utils::head(nd, 2), "nd", least = 2, lengths = 1:2)
  nd
}
