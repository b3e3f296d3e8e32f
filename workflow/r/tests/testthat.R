library(testthat)
library(paleoflow)

test_check("paleoflow")
