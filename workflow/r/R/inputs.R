# From R's values to what the program takes.

RECORD <- "training-set.json" # beside the taxa, it gives a run their credit, units and limits
OPTIONS_WITH_TABLES <- c("against", "ages", "dates", "depths", "levels", "matches", "synonyms", "tree")

is_path <- function(x) is.character(x) && is.null(dim(x))

is_table <- function(x) length(dim(x)) == 2

is_named <- function(x) !is.null(names(x)) && !anyNA(names(x)) && all(nzchar(names(x))) && !anyDuplicated(names(x))

# R's own format keeps every digit and every name. Version 2 holds each vector in full.
saved_form <- function(x, name) {
  if (is.matrix(x)) {
    return(unclass(x))
  }
  x <- structure(as.data.frame(x), paleoflow_source = NULL, paleoflow_record = NULL)
  for (k in seq_along(x)) {
    if (is.list(x[[k]])) fail("bad-setting", "Column '", names(x)[k], "' of `", name, "` is a list. Take it out.")
    if (is.factor(x[[k]]) || (is.object(x[[k]]) && !is.matrix(x[[k]]) && !inherits(x[[k]], "AsIs"))) {
      x[[k]] <- as.character(x[[k]]) # dates, for one, are not the numbers that hold them
    }
    if (is.character(x[[k]])) x[[k]] <- enc2utf8(x[[k]])
  }
  x
}

# Tables are kept beside the results, so that the study.toml there can be run again. A folder is named after its
# content, so no call replaces the table of another.
table_keeper <- function(out) {
  files <- character()
  created <- character()
  keep <- function(x, name, stem = name, record = NULL) {
    if (is_path(x)) {
      return(path.expand(x))
    }
    if (!is_table(x)) fail("bad-setting", "`", name, "` must be a data frame, a matrix or the name of a file.")
    if (!is.null(source <- unchanged_source(x))) {
      files <<- c(files, stats::setNames(source, name))
      return(source)
    }
    x <- saved_form(x, name)
    if (stem %in% c("matches", "synonyms", "tree") && is.data.frame(x)) x[is.na(x)] <- ""
    saveRDS(x, scratch <- tempfile(), version = 2)
    on.exit(unlink(scratch))
    folder <- paste0(substr(tools::md5sum(scratch), 1, 12), if (!is.null(record)) "-published")
    path <- file.path(out, "r-tables", folder, paste0(stem, ".rds"))
    if (!file.exists(path)) {
      dir.create(dirname(path), recursive = TRUE, showWarnings = FALSE)
      if (!suppressWarnings(file.copy(scratch, path))) fail("cannot-write", "Cannot write in ", out, ".")
      if (!is.null(record)) writeLines(record, beside <- file.path(dirname(path), RECORD), useBytes = TRUE)
      created <<- c(created, path, if (!is.null(record)) beside)
    }
    files <<- c(files, stats::setNames(path, name))
    path
  }
  discard <- function() {
    unlink(created)
    for (folder in c(dirname(created), file.path(out, "r-tables"))) {
      if (!length(dir(folder, all.files = TRUE, no.. = TRUE))) unlink(folder, recursive = TRUE)
    }
  }
  list(keep = keep, discard = discard, files = function() files)
}

read_table <- function(path) {
  table <- utils::read.csv(path, check.names = FALSE, encoding = "UTF-8", colClasses = "character", na.strings = "")
  has_names <- names(table)[1] %in% c("site", "sample")
  found <- utils::type.convert(if (has_names) table[-1] else table, as.is = TRUE, na.strings = "")
  if (has_names) row.names(found) <- make.unique(table[[1]])
  record <- if (file.exists(beside <- file.path(dirname(path), RECORD))) readLines(beside, encoding = "UTF-8")
  class(found) <- c("paleoflow_table", class(found))
  structure(found, paleoflow_source = normalizePath(path, "/"), paleoflow_record = record)
}

# A part of a published table is still of that set.
`[.paleoflow_table` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) attr(part, "paleoflow_record") <- attr(x, "paleoflow_record")
  part
}

# The file of a table from get_set(), which brings its citation and units into the report.
unchanged_source <- function(x) {
  path <- attr(x, "paleoflow_source")
  if (!is.null(path) && all(file.exists(path, file.path(dirname(path), RECORD))) && identical(x, read_table(path))) path
}

# `SWAP$pH` and `env[, "pH"]` are both called pH.
name_in <- function(expression, otherwise) {
  if (is.call(expression) && deparse(expression[[1]])[1] %in% c("$", "[[", "[")) {
    last <- expression[[length(expression)]]
    if (is.character(last) || identical(expression[[1]], quote(`$`))) {
      return(as.character(last))
    }
  }
  if (is.name(expression) && !startsWith(as.character(expression), "..")) as.character(expression) else otherwise
}

# A vector with names is matched to the sites by them. One without follows the rows, so it joins their table.
training_set <- function(taxa, climate, variable, expression) {
  record <- Find(Negate(is.null), lapply(list(taxa, climate), attr, "paleoflow_record"))
  if (is.numeric(climate) && !is_table(climate)) {
    variable <- if (is.null(variable)) name_in(expression, "climate") else variable
    if (length(variable) != 1) fail("bad-setting", "For several variables, give `climate` as a data frame.")
    column <- stats::setNames(data.frame(as.vector(climate)), variable)
    if (is_named(climate)) {
      climate <- `row.names<-`(column, names(climate))
    } else if (!is_table(taxa) || nrow(taxa) != length(climate) || !is.null(names(climate))) {
      fail("bad-setting", "`climate` must have one value for each row of `taxa`, or a site's name on each value.")
    } else if (variable %in% colnames(taxa)) {
      fail("bad-setting", "`taxa` has a column '", variable, "' too. Take it out, or give another `variable`.")
    } else {
      taxa <- climate <- cbind(as.data.frame(saved_form(taxa, "taxa")), column)
    }
  }
  if (is.null(variable) && is_table(climate)) {
    numbers <- names(Filter(is.numeric, as.data.frame(climate)))
    if (length(numbers) == 1) variable <- numbers
  }
  if (is.null(variable)) fail("bad-setting", "Say which column of `climate` to reconstruct, with `variable`.")
  list(taxa = taxa, climate = climate, variable = as.list(unname(variable)), record = record)
}

# In rioja, a core's row names are its depths. Row numbers, which subsetting leaves behind, start from 1 or more.
with_depths <- function(core, options) {
  has_others <- any(c("levels", "depth_column", "age_column", "core_column", "alone") %in% names(options))
  if (!is_table(core) || has_others || any(grepl("depth|\\bage|year|^cm$", colnames(core), ignore.case = TRUE))) {
    return(core)
  }
  depths <- suppressWarnings(as.numeric(rownames(core)))
  if (length(depths) < 3 || anyNA(depths) || any(diff(depths) <= 0) || all(depths == seq_along(depths))) {
    return(core)
  }
  # Rows that were picked from a larger table keep their numbers, which are never 0 or fractions.
  is_picked <- if (is.data.frame(core)) is.integer(attr(core, "row.names")) else any(diff(depths) == 1)
  if (is_picked && all(depths >= 1 & depths %% 1 == 0)) {
    text <- "The core's row names may be only its rows' numbers. If they are depths, give them as a column `depth`."
    signal(list(code = "positions-derived", severity = "note", text = text))
    return(core)
  }
  text <- "The core's row names are taken as its depths. If they are not, give it a column of depths or ages."
  signal(list(code = "positions-derived", severity = "note", text = text))
  cbind(depth = depths, as.data.frame(saved_form(core, "core")))
}

# Each is a file, or else an object from its name to its file.
core_arguments <- function(cores, keep) {
  if (is_table(cores)) cores <- stats::setNames(list(cores), "core")
  if (length(cores) && !is.list(cores) && !is_path(cores)) keep(cores, "cores")
  given <- if (is.null(names(cores))) character(length(cores)) else names(cores)
  lapply(seq_along(cores), function(k) {
    if (!nzchar(given[k]) && is_path(cores[[k]])) {
      return(keep(cores[[k]], "cores"))
    }
    name <- if (nzchar(given[k])) given[k] else paste0("core-", k)
    stats::setNames(list(keep(cores[[k]], name, "core")), name)
  })
}

# JSON has names only for lists.
with_names_kept <- function(x) {
  if (is.factor(x)) x <- stats::setNames(as.character(x), names(x))
  if (is.list(x)) lapply(x, with_names_kept) else if (is_named(x)) as.list(x) else unname(x)
}

# JSON would make null of these, which the program takes for its default.
is_given <- function(x) {
  if (is.list(x)) {
    return(is_table(x) || all(vapply(x, is_given, NA)))
  }
  is_table(x) || !is.atomic(x) || !(anyNA(x) || any(is.infinite(x)))
}

as_options <- function(options, keep = NULL) {
  if (length(options) && !is_named(options)) fail("bad-setting", "Give each further argument by its name, and once.")
  options <- Filter(Negate(is.null), options)
  Map(function(value, name) {
    if (!name %in% c("bounds", "matches") && !is_given(value)) {
      fail("bad-setting", "`", name, "` holds NA or Inf. Give a value, or leave it out.")
    }
    if (!name %in% OPTIONS_WITH_TABLES || is.null(keep)) {
      with_names_kept(value)
    } else if (is_table(value)) {
      keep(value, name)
    } else if (is.list(value) && name %in% c("ages", "dates", "levels")) {
      if (!is.null(names(value))) fail("bad-setting", "Give `", name, "` without names, in the order of the cores.")
      lapply(value, function(one) if (is.null(one)) "none" else keep(one, name))
    } else {
      with_names_kept(value)
    }
  }, options, names(options))
}
