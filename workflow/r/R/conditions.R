# Notices as R's conditions, and progress.

# A message speaks of files. Here they are the caller's tables.
in_r_words <- function(text, files = character()) {
  for (k in seq_along(files)) text <- gsub(files[[k]], paste0("`", names(files)[k], "`"), text, fixed = TRUE)
  sub("^.*r-tables.[0-9a-f]+.(taxa|climate)[.]rds:", "`\\1`:", text) # a core repeats a note of its fit
}

signal <- function(notice, files = character()) {
  kind <- c(error = "error", warning = "warning", note = "message")[[notice$severity]]
  condition <- structure(
    list(
      message = paste0(in_r_words(notice$text, files), if (kind == "message") "\n"), call = NULL,
      code = notice$code, place = notice$place, remedies = notice$remedies
    ),
    class = c(paste0("paleoflow_", c(chartr("-", "_", notice$code), notice$severity)), kind, "condition")
  )
  switch(kind, error = stop(condition), warning = warning(condition), message = message(condition))
}

# A core repeats the warnings of its validation, with a few words in front.
repeats <- function(text, earlier) any(endsWith(text, earlier))

fail <- function(code, ...) signal(list(code = code, severity = "error", text = paste0(...)))

# One line that is written over. It counts the tasks of all runs and stages.
progress_line <- function(wanted) {
  counts <- list()
  stage <- "reading the tables"
  shown <- ""
  start <- Sys.time()
  show <- function(text) {
    if (wanted && text != shown) cat("\r", formatC(text, width = -nchar(shown)), "\r", sep = "", file = stderr())
    shown <<- text
  }
  list(
    update = function(event) {
      counts[[paste(event$stage, event$run)]] <<- c(event$done, event$total)
      stage <<- event$stage
    },
    draw = function() {
      tasks <- Reduce(`+`, counts, c(0, 0))
      seconds <- as.numeric(Sys.time() - start, units = "secs")
      done <- if (tasks[2]) sprintf("%d of %d tasks, ", tasks[1], tasks[2]) else ""
      show(sprintf("paleoflow: %s%.0f s (%s)", done, seconds, stage))
    },
    clear = function() show("")
  )
}
