\name{combine}
\alias{combine}
\title{Join finished cores into maps and a regional curve}
\description{
Estimates a field of anomalies through space and time, from cores of any training sets and proxies.
}
\usage{
combine(..., out = NULL, progress = interactive())
}
\arguments{
  \item{...}{Without names: results of \code{\link{infer}} or \code{\link{reconstruct}}, their folders, or a list of
    those. With names: settings, such as \code{at}, \code{region}, \code{baseline}, \code{step} and \code{variable}.}
  \item{out}{A folder for the results. Without it they last only until R ends.}
  \item{progress}{Whether to show progress.}
}
\value{
A list of the data frames \code{composite}, \code{core_curves}, \code{core_checks} and any \code{points}. \code{plot}
draws the regional curve, and \code{\link{report}} opens the maps. The whole field is in the file \code{field.nc} of its
\code{folder}.
}
\examples{
\dontrun{
both <- combine(pollen, midges, variable = "mtwa=July", at = list(Bergen = c(60.4, 5.3)))
plot(both)
}
}
