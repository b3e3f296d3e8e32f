\name{get_set}
\alias{get_set}
\title{Fetch a published training set}
\description{
Downloads a training set from its publishers, and says how to cite it. While its \code{taxa} are unchanged, reports and
exports carry that citation and the variables' units.
}
\usage{
get_set(name, ..., out = NULL)
}
\arguments{
  \item{name}{One of \code{"pollen-global"}, \code{"diatoms-swap"}, \code{"chironomids-arctic"},
    \code{"forams-imbrie-kipp"} and \code{"forams-new-jersey"}.}
  \item{...}{A region: \code{near = c(latitude, longitude)} with a \code{radius} in km, or
    \code{within = c(west, south, east, north)}. Also \code{overwrite}, and for pollen-global the level of \code{names}.}
  \item{out}{A folder for its files. Without it they last only until R ends.}
}
\value{
A list of the data frames \code{taxa}, \code{climate} and any \code{core}, with the \code{variables}, the
\code{citation} and the \code{licence} of the repository that holds it. Any \code{left_out} lists the faulty samples that were left out, with reasons.
}
\examples{
\dontrun{
swap <- get_set("diatoms-swap")
loch <- infer(swap$taxa, swap$climate, swap$core)
}
}
