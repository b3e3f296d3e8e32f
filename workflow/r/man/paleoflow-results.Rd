\name{paleoflow-results}
\alias{paleoflow-results}
\alias{draws}
\alias{as.data.frame.paleoflow_core}
\alias{as.data.frame.paleoflow_fit}
\alias{as.data.frame.paleoflow_inference}
\alias{as.data.frame.paleoflow_study}
\alias{plot.paleoflow_core}
\alias{plot.paleoflow_fit}
\alias{plot.paleoflow_inference}
\alias{plot.paleoflow_study}
\alias{predict.paleoflow_core}
\alias{predict.paleoflow_fit}
\alias{predict.paleoflow_inference}
\alias{predict.paleoflow_study}
\alias{print.paleoflow_core}
\alias{print.paleoflow_fit}
\alias{print.paleoflow_inference}
\alias{print.paleoflow_study}
\alias{summary.paleoflow_core}
\alias{summary.paleoflow_fit}
\alias{summary.paleoflow_inference}
\alias{summary.paleoflow_study}
\alias{residuals.paleoflow_fit}
\alias{fitted.paleoflow_fit}
\alias{coef.paleoflow_fit}
\title{Print, plot and use the results}
\description{
\code{print} gives any warnings, the finding and the verdicts. \code{summary} adds tables. The other methods are:
\tabular{lll}{
  \bold{Result of} \tab \code{as.data.frame} \tab \code{plot} \cr
  \code{validate} \tab Each modern site's held-out estimate \tab Those against the observations \cr
  \code{reconstruct} \tab Each sample's estimate \tab The curve, with its 95\% band \cr
  \code{infer} \tab The same, for all cores \tab Each core's curve \cr
  \code{prepare} \tab What each fossil taxon counts as \tab The main taxa, matched or not
}
}
\usage{
draws(x, variable = NULL, core = NULL)
\method{predict}{paleoflow_fit}(object, newdata = NULL, ...)
\method{residuals}{paleoflow_fit}(object, ...)
\method{fitted}{paleoflow_fit}(object, cv = TRUE, ...)
\method{coef}{paleoflow_fit}(object, ...)
\method{plot}{paleoflow_fit}(x, variable = NULL, resid = FALSE, col = "#0072b2", ...)
\method{plot}{paleoflow_core}(x, variable = NULL, col = "#0072b2", ...)
\method{plot}{paleoflow_inference}(x, core = NULL, ...)
\method{plot}{paleoflow_study}(x, core = NULL, most = 20, ...)
}
\arguments{
  \item{cv}{Always \code{TRUE}: every estimate for a modern site is cross-validated.}
  \item{x, object}{A result of \code{\link{infer}} or its relatives.}
  \item{variable, core}{A name or a number, where there are several. For \code{draws}, the variable \code{"age"} gives
    the age model of each history.}
  \item{newdata}{A table of fossil counts.}
  \item{resid}{Whether to plot the observations less the estimates.}
  \item{col}{The colour of the points or the curve.}
  \item{most}{How many taxa to show.}
  \item{...}{For \code{predict}, arguments of \code{\link{reconstruct}}. For \code{plot}, graphical arguments such as
    \code{xlim} and \code{main}.}
}
\details{
Quote a sample's \code{median}, with \code{lower} and \code{upper}, which bound its 95\% region. For modern sites, use
the columns that start with \code{calibrated_}: the plots and \code{residuals} do. A site's estimate always comes from
a fit that did not see its climate.

A result is a list. That of \code{infer} holds its \code{validation} and its \code{cores}, and with several cores their
\code{composite}. A core holds each of its CSV files as a data frame, such as \code{periods}, \code{by_age} and
\code{members}. Each has the \code{summary} of
\file{summary.json} and its \code{folder}. The manual's reference page describes the columns.

A result can be kept with \code{saveRDS}. \code{predict}, \code{report} and \code{export} also need its folder.
}
\value{
\code{draws} gives a matrix with a column for each sample. Each row is one whole history of the climate, so the spread
over the rows is the uncertainty of whatever you compute from one.

\code{predict} reconstructs \code{newdata}, as \code{\link{reconstruct}} does. Without that it gives the table of
\code{as.data.frame}. A study is fitted first.

\code{fitted} gives the held-out estimates as a matrix of sites by variables, and \code{residuals} the observations less
those. \code{coef} gives a matrix of taxa by variables. For WA and WA-PLS an estimate is the average of these, weighted
by the transformed shares. For any other method they are the weighted-average optima. \code{update} makes a result of
\code{validate}, \code{infer} or \code{predict} again, with changed arguments.
}
