# Finding the program, and running one call of it.

paleoflow_program <- function() {
  given <- getOption("paleoflow", Sys.getenv("PALEOFLOW_PROGRAM"))
  windows <- .Platform$OS.type == "windows"
  # uv's folders, which a desktop R may not have on its path. On Windows, R's own home is Documents.
  home <- file.path(Sys.getenv(if (windows) "USERPROFILE" else "HOME"), ".local", "bin")
  folders <- c(Sys.getenv(c("UV_TOOL_BIN_DIR", "XDG_BIN_HOME")), home)
  places <- if (nzchar(given)) {
    c(Sys.which(given), path.expand(given))
  } else {
    c(Sys.which("paleoflow"), file.path(folders[nzchar(folders)], if (windows) "paleoflow.exe" else "paleoflow"))
  }
  found <- places[utils::file_test("-f", places)]
  if (!length(found)) {
    fail(
      "no-program", "The program paleoflow was not found", if (nzchar(given)) paste0(" at '", given, "'"), ".\n",
      "To install it, get uv (https://docs.astral.sh/uv/). Then, in a terminal, in paleoflow's folder:\n",
      "  uv tool install --python 3.13 .\n",
      "If you have it already, give its place: options(paleoflow = \"C:/my/folder/paleoflow.exe\")"
    )
  }
  normalizePath(found[[1]])
}

# On Linux, R puts the system's libraries first, which can break another Python.
program_environment <- function() {
  found <- unclass(Sys.getenv())
  if ("LD_LIBRARY_PATH" %in% names(found)) {
    paths <- strsplit(found[["LD_LIBRARY_PATH"]], ":", fixed = TRUE)[[1]]
    found[["LD_LIBRARY_PATH"]] <- paste(paths[!startsWith(paths, "/usr/lib")], collapse = ":")
  }
  found
}

# One program answers all the calls of an R session, so that only the first waits for it to start. It ends when its
# input closes, and so with R.
engine <- new.env()

# A copy of R that was forked, or one whose settings have changed, needs a program of its own.
current_engine <- function() {
  wanted <- list(program = paleoflow_program(), environment = program_environment(), owner = Sys.getpid())
  if (!identical(engine$made_for, wanted) || !engine$process$is_alive()) {
    if (identical(engine$made_for$owner, wanted$owner)) engine$process$kill()
    engine$log <- tempfile("paleoflow-log-")
    engine$process <- processx::process$new(
      wanted$program, c("call", "-"),
      stdin = "|", stdout = engine$log, stderr = "2>&1", env = wanted$environment, wd = tempdir(),
      windows_hide_window = TRUE
    )
    engine$made_for <- wanted
  }
  engine$process
}

send <- function(process, line) try(process$write_input(charToRaw(paste0(enc2utf8(line), "\n"))), silent = TRUE)

# The program gets time to cancel any jobs on a cluster. What it has done is kept either way.
stop_call <- function(process, events) {
  read <- event_reader(events)
  has_ended <- FALSE
  on.exit(if (!has_ended) process$kill())
  send(process, "stop")
  deadline <- Sys.time() + 20
  while (!(has_ended <- "end" %in% vapply(read(), `[[`, "", "event")) && process$is_alive() && Sys.time() < deadline) {
    Sys.sleep(0.02)
  }
}

# A function that gives the events which were written whole since its last call.
event_reader <- function(path) {
  taken <- 0
  function() {
    size <- file.size(path)
    if (is.na(size) || size <= taken) {
      return(list())
    }
    file <- file(path, "rb")
    on.exit(close(file))
    seek(file, taken)
    bytes <- readBin(file, "raw", size - taken)
    whole <- max(0, which(bytes == as.raw(10)))
    taken <<- taken + whole
    lapply(strsplit(rawToChar(bytes[seq_len(whole)]), "\n", fixed = TRUE)[[1]], jsonlite::parse_json)
  }
}

# `tell` takes each notice. The value is the error that ended the work, if one did.
follow <- function(process, path, tell, progress) {
  read <- event_reader(path)
  bar <- progress_line(progress)
  on.exit(bar$clear())
  error <- NULL
  pause <- 0.005
  repeat {
    alive <- process$is_alive()
    for (event in read()) {
      if (event$event == "progress") {
        bar$update(event)
      } else if (event$event == "end") {
        return(error)
      } else if (event$event == "notice" && event$severity == "error") {
        error <- event
      } else if (event$event == "notice") {
        bar$clear()
        tell(event)
      }
    }
    if (!alive) {
      return(error)
    }
    bar$draw()
    Sys.sleep(pause <- min(1.05 * pause, 0.1))
  }
}

fail_from_log <- function(process, fault) {
  said <- unlist(lapply(Filter(file.exists, c(engine$log, fault)), readLines, warn = FALSE))
  if (identical(process$get_exit_status(), 2L)) {
    fail("old-program", "The program ", paleoflow_program(), " is older than this package. Install it again.")
  }
  how <- if (process$is_alive()) "met a fault of its own" else paste("ended with status", process$get_exit_status())
  fail("unforeseen", "paleoflow ", how, ". ", paste(utils::tail(said, 15), collapse = "\n"))
}

# `files` are the tables that were saved for this call, under the names that the user knows them by.
call_program <- function(verb, arguments, options = list(), files = character(), progress = FALSE) {
  process <- current_engine()
  dir.create(folder <- tempfile("paleoflow-"))
  on.exit(unlink(folder, recursive = TRUE))
  inside <- function(name) file.path(folder, name)
  request <- list(verb = verb, arguments = unname(arguments), options = options, directory = getwd())
  request <- jsonlite::toJSON(request, auto_unbox = TRUE, digits = NA, null = "null", na = "null")
  writeLines(enc2utf8(request), inside("request.json"), useBytes = TRUE)
  told <- character()
  tell <- function(notice) {
    if (!identical(notice$place$run, "validation") || !repeats(notice$text, told)) signal(notice, files)
    told <<- c(told, notice$text)
  }
  has_ended <- FALSE
  on.exit(if (!has_ended) stop_call(process, inside("events.jsonl")), add = TRUE, after = FALSE)
  send(process, inside("request.json"))
  error <- follow(process, inside("events.jsonl"), tell, progress)
  has_ended <- TRUE
  if (!is.null(error)) signal(error, files)
  if (!file.exists(inside("answer.json"))) fail_from_log(process, inside("fault.log"))
  as_result(jsonlite::read_json(inside("answer.json")), folder, files)
}
