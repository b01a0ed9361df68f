# On a slow machine, a progress bar would be a message that the tests do not expect.
withr::local_options(cli.progress_show_after = Inf, .local_envir = teardown_env())

# Most tests fit small models to real data, which have more in them than that. The tests of the
# check turn it on, and run it on every kind of fit.
withr::local_options(hybridppm.misfit = FALSE, .local_envir = teardown_env())

# R CMD check may have two cores, and there are two processes of tests.
if (is_parallel() && nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_"))) {
  withr::local_options(mc.cores = 1, .local_envir = teardown_env())
}
