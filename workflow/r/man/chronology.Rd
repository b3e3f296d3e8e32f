\name{chronology}
\alias{chronology}
\title{From dates to an age-depth model}
\description{
Calibrates a core's dates and models its ages. To carry them into a reconstruction, give \code{\link{infer}} the same
table as \code{dates}.
}
\usage{
chronology(dates, ..., out = NULL, progress = interactive())
}
\arguments{
\item{dates}{A data frame or a file, with a depth, an age and its error for each date.}
\item{...}{Any flag of \code{paleoflow chronology}, such as \code{depths}, \code{top}, \code{curve}, \code{delta_r} and
\code{hiatus}.}
\item{out}{A folder for the results. The default is a temporary one.}
\item{progress}{Whether to show progress.}
}
\value{
A list with the data frames \code{ages}, \code{dates} and \code{accumulation}, and the \code{verdicts}. Its \code{folder}
holds the report, the figure and \file{ensemble.csv}.
}
\examples{
\dontrun{
model <- chronology("dates.csv", top = 2015, depths = 0:120)
head(model$ages)
}
}
