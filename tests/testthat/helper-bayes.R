# Many tests need only short chains.
unmixed <- function(code) muffling(c("mixing", "inner_chain"), code)

quiet_bppm <- function(..., chains = 2) unmixed(bppm(..., chains = chains, verbose = FALSE))

draws_of <- function(fit, name) {
  posterior::extract_variable_matrix(posterior::as_draws_df(fit), name)
}

# Within four Monte Carlo standard errors, plus any `slack` that an approximate method is allowed.
expect_posterior_mean <- function(draws, truth, slack = 0) {
  expect_lt(abs(mean(draws) - truth), 4 * posterior::mcse_mean(draws) + slack)
}

expect_posterior_moments <- function(draws, mean, sd) {
  expect_gt(posterior::ess_bulk(draws), 300)
  expect_posterior_mean(draws, mean)
  expect_posterior_mean((draws - mean)^2, sd^2)
}
