\name{infer}
\alias{infer}
\alias{prepare}
\alias{validate}
\alias{reconstruct}
\alias{run_study}
\title{Reconstruct past climate from fossil counts}
\description{
\code{infer} fits a method to modern sites, tests it on sites that were left out, and reconstructs each core.
\code{validate} does the first two steps, and \code{reconstruct} the last.

\code{prepare} reads the tables and matches the names as \code{infer} would, and fits nothing. It writes
\file{study.toml} and \file{matches.csv}, which you can edit. \code{run_study} then does what they say.
}
\usage{
infer(taxa, climate, cores = NULL, ..., variable = NULL, out = NULL,
      progress = interactive())
validate(taxa, climate, ..., variable = NULL, model = NULL, out = NULL,
         progress = interactive())
reconstruct(fit, core, ..., out = NULL, progress = interactive())
prepare(taxa, climate, cores = NULL, ..., variable = NULL, out = NULL)
run_study(study, ..., progress = interactive())
}
\arguments{
  \item{taxa}{Counts or percentages at modern sites, with a row for each site: a data frame, a matrix, or the name of
    a file. Do not take square roots.}
  \item{climate}{Their climates, as a table of the same kinds or as a vector. Sites are matched by name. A vector
    without names follows the rows of \code{taxa}.}
  \item{cores}{A table of fossil counts, or a named list of them. Columns of depth and age are found by their names.}
  \item{core}{One such table.}
  \item{fit}{The result of \code{validate} or \code{infer}, or its folder.}
  \item{study}{The result of \code{prepare}, or the name of a \file{study.toml}.}
  \item{...}{Any flag of the command of the same name, with \code{_} for \code{-}. See \sQuote{Further arguments}.}
  \item{variable}{The columns of \code{climate} to reconstruct. It can be left out if there is only one.}
  \item{model}{The method: \code{"stack"} unless you give another, such as \code{"wa"}, \code{"wapls"}, \code{"mat"}
    or \code{"zim"}.}
  \item{out}{A folder for the report, the figures and the fit. Without it the fit lasts only until R ends, and only
    \code{\link{report}} draws the figures. A stopped run
    goes on from where it was if you repeat the call with the same folder.}
  \item{progress}{Whether to show how far the work has come.}
}
\section{Further arguments}{
\tabular{ll}{
  \code{period = list(c(0, 2000), "8:11ka")} \tab The means of periods, and their differences \cr
  \code{ages = table} \tab An ensemble of age models; for several cores, a list in their order \cr
  \code{smooth = FALSE} \tab A dated core without smoothing \cr
  \code{classical = TRUE} \tab WA, WA-PLS and MAT as well \cr
  \code{total = 400} \tab How many were counted, for percentages \cr
  \code{groups = "lake"} \tab Sites that must be left out together \cr
  \code{bounds = list(GDD5 = c(0, NA))} \tab Limits of a variable \cr
  \code{matches = table} \tab Corrected matches, from \code{as.data.frame(prepare(...))} \cr
  \code{label = c(July = "July air")} \tab A name for figures; likewise \code{unit} \cr
  \code{overwrite = TRUE} \tab Replace other results in \code{out}
}
In a terminal, \command{paleoflow infer --help} lists them all.
}
\section{Messages, warnings and errors}{
Each is a condition with the elements \code{code}, \code{place} and \code{remedies}. Its classes name its code and its
severity, as in \code{paleoflow_set_aside} and \code{paleoflow_note}. A \code{paleoflow_warning} could change the
answer, so \code{print} repeats it. A \code{paleoflow_note} is a message about what was assumed.
}
\value{
\code{infer} and \code{run_study} give a \code{paleoflow_inference}, \code{validate} a \code{paleoflow_fit},
\code{reconstruct} a \code{paleoflow_core}, and \code{prepare} a \code{paleoflow_study}. See \link{paleoflow-results}.
}
\examples{
# Simulated lakes, and a simulated core that cools with age.
set.seed(1)
count <- function(july) {
  chances <- exp(-outer(july, 5:16, "-")^2 / 8)
  counts <- t(apply(chances, 1, rmultinom, n = 1, size = 200))
  setNames(as.data.frame(counts), paste("Taxon", LETTERS[1:12]))
}
July <- runif(40, 6, 15)
core <- cbind(age = 1:10 * 1000, count(seq(13, 8, length.out = 10)))

if (!inherits(try(paleoflow_program(), silent = TRUE), "try-error")) {
  past <- infer(count(July), July, core, period = list(c(0, 3000), c(8000, 10000)))
  print(summary(past))
  plot(past)
  head(as.data.frame(past))
  mean(draws(past)[, 1] > draws(past)[, 10])
}
}
