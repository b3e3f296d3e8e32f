# Figures in base graphics, which can be added to. Those for a journal are in each run's folder.

RED <- "#d55e00"

# The caller's own graphical arguments win.
frame <- function(x, y, defaults, ...) {
  do.call(graphics::plot, c(list(range(x), range(y), type = "n"), utils::modifyList(defaults, list(...))))
}

# One panel for each variable, unless one is chosen.
panels <- function(x, variable, draw) {
  chosen <- if (is.null(variable)) names(x$labels) else one_of(names(x$labels), variable, "variable")
  if (length(chosen) > 1) {
    before <- graphics::par(mfrow = grDevices::n2mfrow(length(chosen)))
    on.exit(graphics::par(before))
  }
  for (name in chosen) draw(name, x$labels[[name]])
  invisible(x)
}

plot.paleoflow_fit <- function(x, variable = NULL, resid = FALSE, col = "#0072b2", ...) {
  panels(x, variable, function(name, label) {
    sites <- x$sites[x$sites$variable == name, ]
    y <- sites[paste0("calibrated_", c("mean", "lower", "upper"))]
    if (resid) y <- sites$observed - y
    words <- list(xlab = paste("Observed", label), ylab = if (resid) "Observed less estimate" else "Held-out estimate")
    frame(sites$observed, unlist(y), c(words, las = 1), ...)
    graphics::segments(sites$observed, y[[2]], y1 = y[[3]], col = "grey85")
    graphics::abline(0, as.numeric(!resid), lty = 2)
    graphics::points(sites$observed, y[[1]], pch = 16, cex = 0.7, col = col)
  })
}

plot.paleoflow_core <- function(x, variable = NULL, col = "#0072b2", ...) {
  line <- x$timeline
  panels(x, variable, function(name, label) {
    rows <- x$reconstruction[x$reconstruction$variable == name, ]
    rows <- rows[match(line$sample, rows$sample), ]
    marks <- Filter(any, line$marks[[name]])
    limits <- range(rows$lower, rows$upper)
    limits[2] <- limits[2] + 0.08 * length(marks) * diff(limits)
    ends <- sort(range(line$time), decreasing = line$is_reversed)
    frame(line$time, limits, list(xlab = line$label, ylab = label, xlim = ends, las = 1), ...)
    band <- grDevices::rgb(t(0.75 + 0.25 * grDevices::col2rgb(col) / 255))
    graphics::polygon(c(line$time, rev(line$time)), c(rows$lower, rev(rows$upper)), col = band, border = band)
    graphics::lines(line$time, rows$median, type = "o", pch = 16, cex = 0.5, lwd = 1.5, col = col)
    kinds <- match(names(marks), names(line$marks[[name]]))
    style <- list(pch = c(1, 18, 4)[kinds], col = c("black", RED, "black")[kinds])
    for (k in seq_along(marks)) {
      graphics::points(line$time[marks[[k]]], rows$median[marks[[k]]], pch = style$pch[k], col = style$col[k])
    }
    if (length(marks)) graphics::legend("topright", names(marks), pch = style$pch, col = style$col, bty = "n", cex = 0.8)
  })
}

plot.paleoflow_inference <- function(x, core = NULL, ...) {
  if (!is.null(core) || length(x$cores) == 1) {
    plot(one_core(x, core), ...)
    return(invisible(x))
  }
  if (grDevices::dev.interactive(orNone = TRUE)) {
    asked <- grDevices::devAskNewPage(TRUE)
    on.exit(grDevices::devAskNewPage(asked))
  }
  for (name in names(x$cores)) do.call(plot, c(list(x$cores[[name]]), utils::modifyList(list(main = name), list(...))))
  invisible(x)
}

plot.paleoflow_description <- function(x, ...) {
  samples <- x$samples
  if (anyNA(samples$axis_1)) fail("run-unsuited", "An ordination needs three different samples or more.")
  words <- sprintf("Axis %d (%.0f%%)", 1:2, 100 * x$summary$own_ordination$axis_shares)
  frame(samples$axis_1, samples$axis_2, list(xlab = words[1], ylab = words[2], asp = 1, las = 1), ...)
  graphics::lines(samples$axis_1, samples$axis_2, col = "grey80")
  graphics::text(samples$axis_1, samples$axis_2, samples$zone, col = samples$zone, cex = 0.8)
  invisible(x)
}

plot.paleoflow_field <- function(x, variable = NULL, col = "#0072b2", ...) {
  variable <- one_of(names(x$labels), variable, "variable")
  curve <- x$composite[x$composite$variable == variable, ]
  words <- list(xlab = "Age (yr BP)", ylab = paste("Anomaly of", x$labels[[variable]]), las = 1)
  frame(curve$age, c(curve$lower, curve$upper), words, ...)
  graphics::polygon(c(curve$age, rev(curve$age)), c(curve$lower, rev(curve$upper)), col = "grey85", border = NA)
  graphics::lines(curve$age, curve$mean, lwd = 1.5, col = col)
  invisible(x)
}

plot.paleoflow_chronology <- function(x, col = "#0072b2", ...) {
  ages <- x$ages
  if (length(unique(ages$core)) > 1) fail("run-unsuited", "This holds several cores. See report() for their figures.")
  words <- list(xlab = "Age (yr BP)", ylab = "Depth", ylim = rev(range(ages$depth)), las = 1)
  frame(c(ages$lower, ages$upper), ages$depth, words, ...)
  graphics::polygon(c(ages$lower, rev(ages$upper)), c(ages$depth, rev(ages$depth)), col = "grey85", border = NA)
  graphics::lines(ages$median, ages$depth, lwd = 1.5, col = col)
  invisible(x)
}

plot.paleoflow_study <- function(x, core = NULL, most = 20, ...) {
  if (!nrow(x$matches)) fail("bad-setting", "This study has no core to show.")
  rows <- x$matches[x$matches$core == one_of(unique(x$matches$core), core, "core"), ]
  rows <- rows[rev(seq_len(min(most, nrow(rows)))), ]
  lost <- is.na(rows$match) | !nzchar(rows$match)
  style <- list(xlab = "Mean share of the core, %", xlim = c(0, 100 * max(rows$share)), pch = ifelse(lost, 4, 16))
  style <- c(style, list(labels = rows$taxon, color = ifelse(lost, RED, "black"), cex = 0.8))
  do.call(graphics::dotchart, c(list(100 * rows$share), utils::modifyList(style, list(...))))
  graphics::legend("bottomright", c("Matched", "Not matched"), pch = c(16, 4), col = c("black", RED), bg = "white")
  invisible(x)
}
