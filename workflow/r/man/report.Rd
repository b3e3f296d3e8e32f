\name{report}
\alias{report}
\alias{export}
\alias{open_run}
\title{A run's folder: its report, its exports, and opening it again}
\description{
\code{report} opens the run's page, and first draws it again if you give choices for its figures. \code{export} writes
the run as one file. \code{open_run} reads a run that R, the app or a terminal made.
}
\usage{
report(x, ..., browse = interactive())
export(x, file, overwrite = FALSE)
open_run(folder)
}
\arguments{
  \item{x}{The result of \code{\link{infer}}, \code{validate} or \code{reconstruct}, or its folder.}
  \item{...}{Choices for figures, such as \code{style = "bars"}, \code{zones = 4} or \code{size = c(90, 60)}.}
  \item{browse}{Whether to open the page in a browser.}
  \item{file}{Its ending chooses the format: \file{.xlsx}, \file{.nc}, \file{.lpd} (LiPD), or \file{.txt} (NOAA).}
  \item{overwrite}{Whether to replace the file.}
  \item{folder}{The run's folder. For a study of the app, that is its \file{results}.}
}
\value{
\code{open_run} gives \link[=paleoflow-results]{a result}. The others give the name of their file, invisibly.
}
