\name{paleoflow_program}
\alias{paleoflow_program}
\alias{paleoflow-package}
\alias{paleoflow}
\title{The program that does the work}
\description{
This package passes your tables to the program paleoflow, which you install once. Get uv from
\url{https://docs.astral.sh/uv/}, and in a terminal, in paleoflow's folder, type
\command{uv tool install --python 3.13 .} Then start with \code{\link{infer}}.

The program is sought on the path, and where uv puts it. To name another, set \code{options(paleoflow = "its path")} or
the environment variable \env{PALEOFLOW_PROGRAM}.
}
\usage{
paleoflow_program()
}
\value{
The program's path. If it is not found, an error says how to install it.
}
\examples{
try(paleoflow_program())
}
