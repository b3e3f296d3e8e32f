\name{get_set}
\alias{get_set}
\title{Fetch a published training set, or a core from Neotoma}
\description{
Downloads data from their publishers, and says how to cite them. While a set's \code{taxa} are unchanged, reports and
exports carry that citation and the variables' units.
}
\usage{
get_set(name, ..., out = NULL)
}
\arguments{
  \item{name}{One of \code{"pollen-global"}, \code{"pollen-north-america"}, \code{"diatoms-swap"},
    \code{"chironomids-arctic"}, \code{"chironomids-north-america"}, \code{"testates"}, \code{"forams-forcens"},
    \code{"forams-imbrie-kipp"} and \code{"forams-new-jersey"}. Or a dataset of Neotoma, as \code{"neotoma:1001"}.}
  \item{...}{\code{for_core}, a core's table or file, with its \code{location = c(latitude, longitude)}, chooses the
    sites that suit it. Or a region: \code{near = c(latitude, longitude)} with a \code{radius} in km, or
    \code{within = c(west, south, east, north)}. Also \code{overwrite}, and for pollen the level of \code{names}.}
  \item{out}{A folder for its files. Without it they last only until R ends.}
}
\value{
A list of the data frames \code{taxa}, \code{climate} and any \code{core}, with the \code{variables}, the
\code{citation} and the \code{licence}. Any \code{left_out} lists the faulty samples that were left out, with reasons.
With \code{for_core} it also has the \code{advice} on variables, and the path of the \code{map}.
For Neotoma it has the \code{core}, its \code{dates} and \code{groups}, and the \code{sets} that suit it.
}
\examples{
\dontrun{
hail <- get_set("neotoma:1001")
sites <- get_set("pollen-north-america", for_core = hail$core)
past <- infer(sites$taxa, sites$climate, hail$core, dates = hail$dates, variable = "mtwa")
}
}
