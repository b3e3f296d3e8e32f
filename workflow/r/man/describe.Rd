\name{describe}
\alias{describe}
\title{Describe a core, with no training set}
\description{
Gives a core's diagram, zones, ordinations, richness, rate of change and trends, and with markers its concentrations.
}
\usage{
describe(core, ..., out = NULL, progress = interactive())
}
\arguments{
  \item{core}{A data frame of counts, with any depths, ages and other columns, or the name of a file.}
  \item{...}{Further settings, such as \code{dates}, \code{against}, \code{panel}, \code{markers_added} and \code{zones}.}
  \item{out}{A folder for the results. Without it they last only until R ends.}
  \item{progress}{Whether to show progress.}
}
\value{
A list of the data frames \code{samples}, \code{rate_of_change}, \code{trends}, \code{changes}, and any
\code{concentrations} and \code{against}, with the findings in words as \code{results}. \code{plot} draws the samples
on their principal components, by zone. \code{\link{report}} opens the diagram and the other figures.
}
\examples{
\dontrun{
lake <- describe("lake.xlsx", dates = "dates.xlsx")
head(lake$samples)
report(lake)
}
}
