skip_without_program <- function() {
  skip_if(inherits(try(paleoflow_program(), silent = TRUE), "try-error"), "The program is not installed.")
}

# Simulated counts of 12 taxa, whose optima run from 5 to 16.
count <- function(july) {
  counts <- t(apply(exp(-outer(july, 5:16, "-")^2 / 8), 1, stats::rmultinom, n = 1, size = 200))
  stats::setNames(as.data.frame(counts), c(paste("Taxon", LETTERS[1:11]), "M\u00fcll"))
}

set.seed(1)
july <- stats::runif(40, 6, 15)
taxa <- `row.names<-`(count(july), c("007", "7", "1.20", "=A1", paste("lake", 5:40)))
climate <- data.frame(July = july, Rain = 900 - 20 * july + stats::rnorm(40, 0, 15), row.names = row.names(taxa))
history <- seq(13, 8, length.out = 10)
core <- cbind("age (yr BP)" = 1:10 * 1000, count(history))

# The value, and the conditions that arose on the way to it.
heard <- function(code) {
  found <- list()
  hear <- function(restart) {
    function(condition) {
      found[[length(found) + 1]] <<- condition
      invokeRestart(restart)
    }
  }
  value <- withCallingHandlers(code, paleoflow_note = hear("muffleMessage"), paleoflow_warning = hear("muffleWarning"))
  list(value = value, conditions = found)
}

quietly <- function(code) heard(code)$value

# The limits of the axes of a plot.
drawn <- function(x, ...) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  plot(x, ...)
  graphics::par("usr")
}
