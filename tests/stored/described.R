# Writes described.json, the values that a core's description is held to:  Rscript tests/stored/described.R DATA
suppressMessages({
  library(analogue)
  library(mgcv)
})
data <- commandArgs(trailingOnly = TRUE)[1]
roots <- function(counts) sqrt(counts / rowSums(counts))

# A dozen samples, evenly spaced, stand for all.
sampled <- function(values) {
  at <- round(seq(1, NROW(values), length.out = 12))
  list(at = at - 1, values = unname(as.matrix(values))[at, ])
}

# A P-spline on even knots, with its curve and that curve's standard error at the 200 points of a trend.
trend <- function(y, size) {
  x <- sqrt(seq_along(y)) # so that the samples are unevenly spaced
  knots <- min(x) + (-3:size) * diff(range(x)) / (size - 3)
  knots[c(4, size + 1)] <- range(x) + c(-1e-9, 1e-9)
  fit <- gam(y ~ s(x, bs = "ps", k = size), knots = list(x = knots), method = "REML")
  found <- predict(fit, data.frame(x = seq(min(x), max(x), length.out = 200)), se.fit = TRUE)
  list(size = size, variance = fit$reml.scale, curve = sampled(cbind(found$fit, found$se.fit)))
}

measure <- function(taxa, variable, core) {
  taxa <- taxa[colSums(taxa) > 0]
  core <- core[colSums(core) > 0]
  pca <- prcomp(roots(core))
  dca <- decorana(roots(core))
  whole <- round(core)
  size <- min(rowSums(whole))
  curves <- lapply(c("pca", "ca"), function(start) prcurve(roots(core), start, complexity = 5, maxit = 20))
  curve <- curves[[which.min(sapply(curves, `[[`, "dist"))]]
  known <- core
  known[setdiff(names(taxa), names(core))] <- 0
  lengths <- residLen(roots(taxa), variable, roots(known[names(taxa)]))
  list(
    pca = sampled(pca$x[, 1:2]), pca_shares = pca$sdev[1:2]^2 / sum(pca$sdev^2),
    dca = sampled(dca$rproj[, 1:2]), dca_lengths = unname(apply(dca$rproj[, 1:2], 2, max)),
    dca_eigenvalues = unname(dca$evals[1:2]),
    curve = sampled(curve$lambda / max(curve$lambda)), curve_share = 1 - curve$dist / curve$totalDist,
    rarefied_to = size, richness = sampled(suppressWarnings(rarefy(whole, size))),
    hill = sampled(renyi(core, scales = 0:2, hill = TRUE)),
    trend = trend(roots(core)[, which.max(colSums(core))], min(nrow(core) %/% 2, 30)),
    site_lengths = sampled(lengths$train), sample_lengths = sampled(lengths$passive)
  )
}

real <- function(set, variable) {
  read <- function(part) read.csv(file.path(data, set, paste0(part, ".csv")), check.names = FALSE)[-1]
  core <- read("core")
  core <- core[!grepl("^(depth|age)", names(core), ignore.case = TRUE)]
  c(list(variable = variable), measure(read("taxa"), read("climate")[[variable]], core))
}

# This one is kept in the file, so that it can be tested without the real data.
simulated <- function() {
  set.seed(1)
  count <- function(x) {
    as.data.frame(t(sapply(x, function(one) rmultinom(1, 200, dnorm(one, 1:10, 1.5) * rgamma(10, 6)))))
  }
  tables <- list(taxa = count(climate <- round(runif(30, 1, 10), 2)), core = count(5.5 + 3.5 * sin(1:40 / 7)))
  rows <- lapply(tables, function(table) apply(table, 1, paste, collapse = " "))
  c(rows, list(climate = climate), measure(tables$taxa, climate, tables$core))
}

sets <- list(
  simulated = simulated(),
  chironomid378 = real("chironomid378", "July"),
  diatom167 = real("diatom167", "pH"),
  foram61 = real("foram61", "SumSST"),
  pollen7832 = real("pollen7832", "GDD5"),
  saltmarsh175 = real("saltmarsh175", "SWLI")
)
versions <- sapply(c("vegan", "mgcv", "analogue"), function(name) as.character(packageVersion(name)), simplify = FALSE)
jsonlite::write_json(c(versions, list(sets = sets)), "tests/stored/described.json", auto_unbox = TRUE, digits = I(8), pretty = TRUE)
