# processx would otherwise keep the signals by which `parallel` knows that its children have ended.
Sys.setenv(PROCESSX_NOTIFY_OLD_SIGCHLD = "1")
library(testthat)
library(hybridppm)

test_check("hybridppm")
