# R CMD check would ask CRAN which packages depend on this one. It gets an empty repository in its place.
dir.create(file.path(tempdir(), "src", "contrib"), recursive = TRUE)
invisible(file.create(file.path(tempdir(), "src", "contrib", "PACKAGES")))
options(repos = c(CRAN = paste0("file://", tempdir())))
