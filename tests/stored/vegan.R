# Writes vegan.json, the values that the ordinations and N2 are held to:  Rscript tests/stored/vegan.R DATA
suppressMessages(library(vegan))
data <- commandArgs(trailingOnly = TRUE)[1]

measure <- function(set, variable, other = NULL) {
  read <- function(part) read.csv(file.path(data, set, paste0(part, ".csv")), check.names = FALSE)[-1]
  taxa <- read("taxa")
  taxa <- taxa[colSums(taxa) > 0]
  climate <- read("climate")
  core <- read("core")
  core[setdiff(names(taxa), names(core))] <- 0
  roots <- function(counts) sqrt(counts / rowSums(counts))
  x <- climate[[variable]]
  fit <- cca(roots(taxa) ~ x)
  place <- function(counts) {
    axis <- function(model) predict(fit, roots(counts), type = "wa", model = model, scaling = 1)[, 1]
    unname(cbind(axis("CCA"), axis("CA")))
  }
  # A dozen, evenly spaced, stand for all the sites, samples or taxa.
  some <- function(count) round(seq(1, count, length.out = 12))
  sampled <- function(values) list(at = some(NROW(values)) - 1, values = as.matrix(values)[some(NROW(values)), ])
  found <- list(
    variable = variable, inertia = fit$tot.chi, eigenvalues = unname(c(fit$CCA$eig[1], fit$CA$eig[1])),
    sites = sampled(place(taxa)), samples = sampled(place(core[names(taxa)])),
    n2 = sampled(unname(diversity(taxa / rowSums(taxa), "invsimpson", MARGIN = 2)))
  )
  # The share of the core's variance that a curve explains, here its samples' numbers.
  redundancy <- rda(roots(core[names(taxa)]) ~ seq_len(nrow(core)))
  found$explained_by_order <- redundancy$CCA$tot.chi / redundancy$tot.chi
  if (!is.null(other)) {
    z <- climate[[other]]
    found$other <- other
    found$explained_apart <- cca(roots(taxa) ~ x + Condition(z))$CCA$tot.chi / fit$tot.chi
  }
  found
}

sets <- list(
  chironomid378 = measure("chironomid378", "July"),
  diatom167 = measure("diatom167", "pH"),
  foram61 = measure("foram61", "SumSST", "WinSST"),
  pollen7832 = measure("pollen7832", "GDD5", "MTCO")
)
made <- list(vegan = as.character(packageVersion("vegan")), sets = sets)
jsonlite::write_json(made, "tests/stored/vegan.json", auto_unbox = TRUE, digits = I(10), pretty = TRUE)
