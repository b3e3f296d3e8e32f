# What a user calls.

absolute <- function(path) {
  if (!is_path(path) || length(path) != 1 || is.na(path) || !nzchar(path)) fail("bad-setting", "Give one path.")
  path <- path.expand(path)
  if (grepl("^([A-Za-z]:|[/\\\\])", path)) path else file.path(getwd(), path)
}

# `arguments` is a function of `keep`, which saves a table.
call_with_tables <- function(verb, arguments, options, out, progress) {
  if (is.null(out) && verb != "prepare") options$with_report <- FALSE # report() draws it when it is wanted
  out <- absolute(if (is.null(out)) tempfile("paleoflow-run-") else out)
  tables <- table_keeper(out)
  withCallingHandlers(
    {
      arguments <- arguments(tables$keep)
      options <- c(as_options(options, tables$keep), list(out = out))
      call_program(verb, arguments, options, tables$files(), progress)
    },
    paleoflow_error = function(error) tables$discard()
  )
}

call_with_training <- function(verb, training, cores, options, out, progress) {
  cores <- if (is.list(cores) && !is_table(cores)) lapply(cores, with_depths, options) else with_depths(cores, options)
  arguments <- function(keep) {
    taxa <- keep(training$taxa, "taxa", record = training$record)
    climate <- if (identical(training$climate, training$taxa)) taxa else keep(training$climate, "climate")
    c(list(taxa, climate), core_arguments(cores, keep))
  }
  call_with_tables(verb, arguments, c(training["variable"], options), out, progress)
}

# So that update() can make it again.
with_call <- function(result, call) `[[<-`(result, "call", call)

infer <- function(taxa, climate, cores = NULL, ..., variable = NULL, out = NULL, progress = interactive()) {
  training <- training_set(taxa, climate, variable, substitute(climate))
  with_call(call_with_training("infer", training, cores, list(...), out, progress), match.call())
}

prepare <- function(taxa, climate, cores = NULL, ..., variable = NULL, out = NULL) {
  training <- training_set(taxa, climate, variable, substitute(climate))
  call_with_training("prepare", training, cores, list(...), out, FALSE)
}

validate <- function(taxa, climate, ..., variable = NULL, model = NULL, out = NULL, progress = interactive()) {
  training <- training_set(taxa, climate, variable, substitute(climate))
  options <- list(..., model = model)
  # As for infer(). A config may name its own.
  if (is.null(model) && is.null(options[["config"]])) options$model <- "stack"
  with_call(call_with_training("validate", training, NULL, options, out, progress), match.call())
}

reconstruct <- function(fit, core, ..., out = NULL, progress = interactive()) {
  if (inherits(fit, "paleoflow_inference")) fit <- fit$validation
  if (inherits(fit, "paleoflow_core")) fit <- fit$fit
  if (!is_path(fit) && !inherits(fit, "paleoflow_fit")) {
    fail("bad-setting", "Give the result of validate() or infer(), or its folder, as the fit.")
  }
  folder <- folder_of(fit)
  core <- with_depths(core, list(...))
  result <- call_with_tables("reconstruct", function(keep) list(folder, keep(core, "core")), list(...), out, progress)
  result$fit <- fit
  with_call(result, match.call())
}

chronology <- function(dates, ..., out = NULL, progress = interactive()) {
  options <- list(...)
  if (is.numeric(options$depths)) options$depths <- as.list(options$depths)
  call_with_tables("chronology", function(keep) list(keep(dates, "dates")), options, out, progress)
}

describe <- function(core, ..., out = NULL, progress = interactive()) {
  core <- with_depths(core, list(...))
  call_with_tables("describe", function(keep) list(keep(core, "core")), list(...), out, progress)
}

combine <- function(..., out = NULL, progress = interactive()) {
  given <- list(...)
  is_run <- if (is.null(names(given))) rep(TRUE, length(given)) else names(given) == ""
  if (!any(is_run)) fail("bad-setting", "Give results of infer() or reconstruct(), or their folders, without names.")
  folders <- lapply(given[is_run], function(one) if (is.object(one)) folder_of(one) else lapply(one, folder_of))
  call_with_tables("combine", function(keep) as.list(unlist(folders)), given[!is_run], out, progress)
}

run_study <- function(study, ..., progress = interactive()) {
  path <- if (is_path(study)) absolute(study) else study$folder
  call_program("run", list(path), as_options(list(...)), progress = progress)
}

open_run <- function(folder) call_program("open_run", list(absolute(folder)))

report <- function(x, ..., browse = interactive()) {
  page <- file.path(folder <- folder_of(x), "report.html")
  if (...length() || !file.exists(page)) {
    page <- file.path(call_program("report", list(folder), as_options(list(...)))$folder, "report.html")
  }
  if (browse) utils::browseURL(page)
  invisible(page)
}

export <- function(x, file, overwrite = FALSE) {
  blanks <- call_program("export", list(folder_of(x), absolute(file)), list(overwrite = overwrite))
  message("Left blank, for you to fill in: ", paste(blanks, collapse = "; "), ".")
  invisible(file)
}

get_set <- function(name, ..., out = NULL) {
  out <- absolute(if (is.null(out)) tempfile("paleoflow-set-") else out)
  given <- list(...)
  keep <- table_keeper(tempdir())$keep
  for (key in intersect(names(given), c("for_core", "matches", "synonyms"))) {
    if (is_table(given[[key]])) given[[key]] <- keep(given[[key]], key, sub("for_", "", key))
  }
  found <- call_program("get", list(name, out), as_options(given))
  files <- grep("[.]csv$", found$files, value = TRUE)
  message("Please cite ", found$citation, " Its licence: ", found$licence, ". ", in_r_words(paste0(found$remark, "")))
  for (one in found$chosen$stretches) message("Analogues of ", one$stretch, ": ", one$text, ".")
  for (one in found$chosen$variables) message(in_r_words(one$text))
  tables <- stats::setNames(lapply(files, read_table), tools::file_path_sans_ext(basename(files)))
  about <- found[intersect(c("variables", "citation", "licence", "sets"), names(found))]
  map <- if (length(found$chosen$stretches)) list(map = file.path(out, "map.png"))
  structure(c(tables, about, map), class = c("paleoflow_set", "list"))
}

draws <- function(x, variable = NULL, core = NULL) {
  x <- one_core(x, core)
  if (identical(variable, "age") && !"age" %in% names(x$draws)) {
    if (is.null(x$age_draws)) fail("bad-setting", "This core has no age models. Give them as `ages`.")
    return(x$age_draws)
  }
  x$draws[[one_of(names(x$draws), variable, "variable")]]
}
