# print, summary, predict and as.data.frame.

say <- function(lines) writeLines(strwrap(lines, exdent = 2))

warning_lines <- function(x) sprintf("Warning: %s", x$warnings$text)

verdict_lines <- function(x) {
  each <- x$verdicts
  in_r_words(c(x$lines, trimws(sprintf("[%s] %s: %s %s", each$grade, each$name, each$text, each$next_step))))
}

print.paleoflow_fit <- function(x, ...) {
  size <- sprintf("Model %s, on %d sites and %d taxa.", x$summary$model, x$summary$n_sites, x$summary$n_taxa)
  say(c(warning_lines(x), size, verdict_lines(x)))
  invisible(x)
}

print.paleoflow_core <- function(x, ...) {
  say(c(warning_lines(x), verdict_lines(x)))
  invisible(x)
}

print.paleoflow_chronology <- print.paleoflow_core

print.paleoflow_description <- function(x, ...) {
  say(c(warning_lines(x), x$lines[1], x$results))
  invisible(x)
}

print.paleoflow_field <- function(x, ...) {
  say(c(warning_lines(x), x$lines, x$verdicts$text))
  invisible(x)
}

as.data.frame.paleoflow_field <- function(x, ...) x$composite

as.data.frame.paleoflow_description <- function(x, ...) x$samples

as.data.frame.paleoflow_chronology <- function(x, ...) x$ages

print.paleoflow_inference <- function(x, ...) {
  say(c(warning_lines(x), warning_lines(x$validation), x$lines))
  for (name in names(x$cores)) {
    core <- x$cores[[name]]
    core$warnings <- core$warnings[!vapply(core$warnings$text, repeats, TRUE, x$validation$warnings$text), ]
    if (length(x$cores) > 1) cat("\n", name, "\n", sep = "")
    print(core)
  }
  invisible(x)
}

print.paleoflow_study <- function(x, ...) {
  found <- x$summary
  ranges <- vapply(found$variables, function(one) sprintf("from %.4g to %.4g", one$min, one$max), "")
  cores <- vapply(found$cores, function(one) {
    sprintf("%d samples, with %.1f%% of the count matched.", one$n_samples, 100 * (1 - one$unknown_share))
  }, "")
  say(c(
    warning_lines(x),
    sprintf("%d sites and %d taxa, with %s.", found$n_sites, found$n_taxa, toString(paste(names(ranges), ranges))),
    sprintf("%s: %s", names(cores), cores),
    "Nothing was fitted. To fit it, use run_study()."
  ))
  invisible(x)
}

as_summary <- function(x, ...) structure(c(list(of = x), Filter(NROW, list(...))), class = "paleoflow_summary")

performance_of <- function(fit) {
  keys <- c("rmsep", "r2", "bias", "max_bias", "coverage", "width", "crps")
  found <- from_records(lapply(fit$summary$variables, `[[`, "calibrated"), keys, "number")
  cbind(variable = names(fit$summary$variables), found)
}

of_cores <- function(x, part) {
  each <- Filter(NROW, lapply(x$cores, part))
  all <- unique(unlist(lapply(each, names)))
  tables <- Map(function(table, name) {
    for (lacking in setdiff(all, names(table))) table[[lacking]] <- NA
    cbind(core = name, table[all])
  }, each, names(each))
  do.call(rbind, unname(tables))
}

periods_of <- function(core) {
  core[["periods"]][c("period", "minus", "variable", "mean", "median", "lower", "upper", "probability_positive")]
}

summary.paleoflow_fit <- function(object, ...) {
  members <- from_records(
    object$summary$members, c("variable", "member", "weight", "rmsep"), c("text", "text", "number", "number")
  )
  as_summary(object, performance = performance_of(object), members = members)
}

summary.paleoflow_core <- function(object, ...) {
  samples <- object$reconstruction[c("sample", "variable", "depth", "age", "median", "lower", "upper")]
  as_summary(object, samples = Filter(function(column) !all(is.na(column)), samples), periods = periods_of(object))
}

summary.paleoflow_inference <- function(object, ...) {
  as_summary(object, performance = performance_of(object$validation), periods = of_cores(object, periods_of))
}

summary.paleoflow_study <- function(object, ...) {
  lost <- object$matches[is.na(object$matches$match) | !nzchar(object$matches$match), ]
  as_summary(object, unmatched = lost[intersect(c("core", "taxon", "share", "reason", "candidates"), names(lost))])
}

print.paleoflow_summary <- function(x, digits = 3, ...) {
  print(x$of)
  titles <- c(
    performance = "At modern sites that were left out of the fit", members = "Members of the stack",
    samples = "Samples, with 95% intervals", periods = "Periods and their differences, with 95% intervals",
    unmatched = "Taxa without a match"
  )
  for (name in intersect(names(titles), names(x))) {
    cat("\n", titles[[name]], ":\n", sep = "")
    print(x[[name]], digits = digits, row.names = FALSE)
  }
  invisible(x)
}

as.data.frame.paleoflow_fit <- function(x, ...) x$sites

as.data.frame.paleoflow_core <- function(x, ...) x$reconstruction

as.data.frame.paleoflow_inference <- function(x, ...) of_cores(x, as.data.frame)

as.data.frame.paleoflow_study <- function(x, ...) x$matches

predict.paleoflow_fit <- function(object, newdata = NULL, ...) {
  if (any(c("sse", "nboot", "npls", "k") %in% names(list(...)))) {
    fail("bad-setting", "For rioja's `sse` and `nboot`, give `bootstrap`. Choose `components` or `analogues` in `validate`.")
  }
  if (!is.null(newdata)) {
    call <- match.call()
    call[[1]] <- quote(predict)
    return(with_call(reconstruct(object, newdata, ...), call))
  }
  if (...length()) fail("bad-setting", "Further arguments need a core, given as `newdata`.")
  as.data.frame(object)
}

predict.paleoflow_core <- predict.paleoflow_fit

predict.paleoflow_inference <- predict.paleoflow_fit

predict.paleoflow_study <- function(object, newdata = NULL, ...) predict(run_study(object), newdata, ...)

# A row for each site or taxon, and a column for each variable.
by_variable <- function(table, values) {
  names <- list(unique(table[[1]]), unique(table$variable))
  matrix(values, length(names[[1]]), byrow = TRUE, dimnames = names)
}

fitted.paleoflow_fit <- function(object, cv = TRUE, ...) {
  if (!isTRUE(cv)) fail("bad-setting", "Every estimate for a modern site is cross-validated, so `cv` cannot be FALSE.")
  by_variable(object$sites, object$sites$calibrated_mean)
}

residuals.paleoflow_fit <- function(object, ...) by_variable(object$sites, object$sites$observed) - fitted(object, ...)

coef.paleoflow_fit <- function(object, ...) {
  taxa <- object$optima
  if (is.null(taxa)) fail("run-unsuited", "This fit is of an earlier paleoflow. Make it again.")
  if (!is.null(taxa$coefficient)) {
    return(by_variable(taxa, taxa$coefficient))
  }
  message("Only WA and WA-PLS have coefficients. These are the weighted-average optima, which do not give its estimates.")
  by_variable(taxa, taxa$optimum)
}

fitted.paleoflow_inference <- function(object, ...) fitted(object$validation, ...)

residuals.paleoflow_inference <- function(object, ...) residuals(object$validation, ...)

coef.paleoflow_inference <- function(object, ...) coef(object$validation)

print.paleoflow_set <- function(x, ...) {
  tables <- Filter(is.data.frame, x)
  say(c(
    sprintf("$%s: %d rows and %d columns", names(tables), vapply(tables, nrow, 0L), vapply(tables, ncol, 0L)),
    if (length(x$variables)) paste0("Variables: ", toString(names(x$variables)), "."),
    paste("Please cite", x$citation)
  ))
  invisible(x)
}
