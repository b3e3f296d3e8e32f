# From the program's answer to R's objects.

simplified <- function(x) {
  if (!is.list(x) || !length(x)) {
    return(x)
  }
  is_vector <- is.null(names(x)) && all(lengths(x) == 1) && !any(vapply(x, is.list, TRUE))
  if (is_vector) unlist(x) else lapply(x, simplified)
}

as_vector <- function(values, type = "text") {
  values[!lengths(values)] <- NA
  switch(type, number = as.numeric, logical = as.logical, text = as.character)(unlist(values))
}

as_table <- function(columns) {
  found <- lapply(columns, function(column) as_vector(column$values, column$type))
  list2DF(stats::setNames(found, vapply(columns, `[[`, "", "name")))
}

from_records <- function(records, keys, type = "text") {
  list2DF(Map(function(key, type) as_vector(lapply(records, `[[`, key), type), keys, type))
}

# A matrix for each variable, with a row for each history.
read_histories <- function(histories, folder) {
  samples <- as_vector(histories$sample)
  read <- function(name, count) {
    file <- file(file.path(folder, name), "rb")
    on.exit(close(file))
    lapply(seq_len(count), function(k) {
      values <- readBin(file, "double", histories$count * length(samples), endian = "little")
      matrix(values, histories$count, dimnames = list(NULL, samples))
    })
  }
  list(
    draws = stats::setNames(read(histories$draws, length(histories$variable)), as_vector(histories$variable)),
    age_draws = if (!is.null(histories$age_draws)) read(histories$age_draws, 1)[[1]]
  )
}

# A later run may replace a folder's results, and must not be taken for the one that an object describes.
stamp_of <- function(folder) unname(tools::md5sum(dir(folder, "^(sites|reconstruction|samples|ages|core_curves)[.]csv$", full.names = TRUE)))

folder_of <- function(x) {
  if (is_path(x)) {
    return(absolute(x))
  }
  if (inherits(x, "paleoflow_inference")) {
    lapply(c(list(x$validation), x$cores), folder_of)
  } else if (!inherits(x, paste0("paleoflow_", c("fit", "core", "chronology", "description", "field")))) {
    fail("bad-setting", "Give the result of infer(), validate(), describe() or the like, or its folder.")
  } else if (!identical(stamp_of(x$folder), x$stamp)) {
    fail(
      "folder-changed", x$folder, " no longer holds this run. If you moved it, use open_run(). ",
      "A run without `out` lasts only until R ends."
    )
  }
  x$folder
}

as_run <- function(answer, scratch, files, folder) {
  texts <- from_records(answer$warnings, c("code", "text"))
  texts$text <- in_r_words(texts$text, files)
  run <- c(
    list(folder = folder, lines = as_vector(answer$lines), results = as_vector(answer$results), warnings = texts),
    lapply(answer$tables, as_table),
    lapply(answer[intersect(c("summary", "labels", "timeline"), names(answer))], simplified)
  )
  if (answer$kind %in% c("validation", "reconstruction", "chronology", "description", "field")) {
    run$verdicts <- from_records(answer$verdicts, c("name", "grade", "text", "next_step"))
    run$stamp <- stamp_of(folder)
  }
  if (answer$kind == "reconstruction") run <- c(run, read_histories(answer$histories, scratch))
  if (answer$kind == "inference") {
    within <- function(one, name) as_run(one, scratch, files, file.path(folder, name))
    run$validation <- within(answer$validation, "validation")
    run$cores <- lapply(Map(within, answer$cores, names(answer$cores)), `[[<-`, "fit", run$validation)
  }
  kinds <- c(validation = "fit", reconstruction = "core", inference = "inference", study = "study")
  kinds <- c(kinds, chronology = "chronology", description = "description", field = "field")
  if (!answer$kind %in% names(kinds)) {
    fail("run-unsuited", folder, " holds a ", answer$kind, ". Read its table there, or open one of the runs within.")
  }
  structure(run, class = paste0("paleoflow_", kinds[[answer$kind]]))
}

as_result <- function(answer, scratch, files) {
  if (answer$kind == "value") simplified(answer$value) else as_run(answer, scratch, files, answer$folder)
}

# The name that was chosen, or the only one.
one_of <- function(names, chosen, what) {
  if (is.null(chosen) && length(names) == 1) {
    return(names)
  }
  if (is.numeric(chosen)) chosen <- names[chosen]
  if (length(chosen) != 1 || !chosen %in% names) {
    fail("bad-setting", "Give `", what, "` as one of ", paste0("'", names, "'", collapse = ", "), ".")
  }
  chosen
}

one_core <- function(x, core) {
  if (inherits(x, "paleoflow_inference")) x <- x$cores[[one_of(names(x$cores), core, "core")]]
  if (!inherits(x, "paleoflow_core")) fail("bad-setting", "Give the result of infer() or reconstruct().")
  x
}
