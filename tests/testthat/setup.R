# On a slow machine, a progress bar would be a message that the tests do not expect.
withr::local_options(cli.progress_show_after = Inf, .local_envir = teardown_env())
