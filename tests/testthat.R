library(testthat)
library(hybridppm)

test_check("hybridppm")
