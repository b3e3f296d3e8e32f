test_that("infer gives each core's samples, draws, periods and plots", {
  skip_without_program()
  cores <- list("Loch \u00c5" = core, shuffled = core[c(4, 9, 1, 7, 10, 2), ])
  models <- cbind(data.frame(depth = 1:10), outer(1:10, seq(900, 1100, 4)))
  names(cores[[1]])[1] <- "depth"
  cores[[1]]$depth <- 1:10
  said <- capture.output(type = "message", past <- quietly(infer(
    taxa, climate[40:1, ], cores,
    variable = c("July", "Rain"), model = "wa", period = list(c(0, 3500), "7.5:11ka"), ages = list(models, NULL),
    unit = c(July = "\u00b0C"), progress = TRUE
  )))
  expect_match(said, "[0-9]+ of [0-9]+ tasks", all = FALSE)
  table <- as.data.frame(past)
  expect_equal(table(table$core)[names(cores)], c(20, 12), ignore_attr = TRUE)
  # The counts alone give an error of about 2 / sqrt(200), and WA's shrinking adds a few tenths at the ends.
  expect_lt(max(abs(table$median[table$variable == "July"] - history[c(1:10, 4, 9, 1, 7, 10, 2)])), 1)
  for (name in c("July", "Rain")) {
    rows <- table[table$core == "shuffled" & table$variable == name, ]
    histories <- draws(past, name, "shuffled")
    expect_equal(colnames(histories), rows$sample)
    # Five standard errors of a mean of 1000 draws.
    expect_lt(max(abs(colMeans(histories) - rows$mean) / rows$sd), 5 / sqrt(1000))
  }
  early <- rowMeans(draws(past, "July", 2)[, c("1", "2")])
  expect_equal(mean(early), past$cores$shuffled$periods$mean[1], tolerance = 1e-6)
  expect_equal(range(draws(past, "age", 1)[, 10]), c(9000, 11000))
  expect_error(draws(past), "`core` as one of")
  expect_setequal(as.data.frame(past$validation)$site, row.names(taxa))
  expect_equal(sqrt(colMeans(residuals(past$validation)^2)), summary(past)$performance$rmsep, ignore_attr = TRUE)
  expect_output(print(summary(past)), "Skill.*Periods")
  expect_output(print(summary(past$cores$shuffled)), "Samples")
  expect_equal(drawn(past, core = 2, variable = "July", xaxs = "i")[1:2], c(1000, 10000))
  expect_lt(drawn(past$validation, "July", resid = TRUE)[3], 0)
  expect_silent(drawn(past))
  expect_equal(open_run(past$folder)$cores$shuffled$draws, past$cores$shuffled$draws)
})

test_that("a fit predicts new cores, for as long as its folder holds it", {
  skip_without_program()
  fit <- quietly(validate(as.matrix(taxa), climate$July, model = "wapls"))
  sites <- predict(fit)
  expect_equal(sites$observed[match(row.names(taxa), sites$site)], july)
  expect_output(print(summary(fit)), "40 sites and 12 taxa")
  names(core)[8] <- "Stranger"
  found <- heard(predict(fit, core))
  lost <- Filter(function(one) inherits(one, "paleoflow_count_unmatched"), found$conditions)[[1]]
  expect_s3_class(lost, "warning")
  expect_equal(c(lost$code, lost$place$taxa[[1]]), c("count-unmatched", "Stranger"))
  expect_match(capture.output(print(found$value))[1], "^Warning")
  expect_gt(cor(as.data.frame(found$value)$median, history), 0.95)
  expect_true(file.exists(report(fit)))
  quietly(suppressMessages(export(found$value, file <- tempfile(fileext = ".xlsx"))))
  expect_gt(file.size(file), 0)
  cat("\n", file = file.path(fit$folder, "sites.csv"), append = TRUE)
  expect_error(predict(fit, core), class = "paleoflow_folder_changed")
})

test_that("a study's matches can be corrected in R, and then run", {
  skip_without_program()
  names(core)[5] <- "Puzzle"
  study <- quietly(prepare(taxa, climate["July"], core, model = "wa"))
  expect_equal(summary(study)$unmatched$taxon, "Puzzle")
  expect_output(print(summary(study)), "Nothing was fitted.*Puzzle")
  expect_silent(drawn(study))
  matches <- as.data.frame(study)[c("taxon", "match")]
  matches$match[matches$taxon == "Puzzle"] <- "Taxon D"
  study <- quietly(prepare(taxa, climate["July"], core, model = "wa", matches = matches))
  expect_equal(quietly(predict(study))$unknown_share, rep(0, 10))
})

test_that("a mistake is an error with its code and its place", {
  skip_without_program()
  taxa[3, "Taxon B"] <- -4
  error <- expect_error(prepare(taxa, climate["July"]), "^`taxa`.*row 3.*Taxon B", class = "paleoflow_error")
  expect_equal(error$place[c("row", "column")], list(row = 3, column = "Taxon B"))
  expect_error(prepare(abs(taxa), climate["July"], core, period = 0:25), "is not a span", class = "paleoflow_bad_setting")
})

test_that("an interrupt stops the call, and the program goes on", {
  skip_without_program()
  skip_on_os("windows")
  out <- tempfile()
  pid <- current_engine()$get_pid()
  # Ctrl-C reaches this R alone, once the run has taken its folder.
  wait <- sprintf("for i in $(seq 900); do [ -d $OUT/.paleoflow ] && exec kill -INT %d; sleep 0.1; done", Sys.getpid())
  finger <- processx::process$new("sh", c("-c", wait), env = c("current", OUT = out))
  on.exit(finger$kill())
  slow <- list(sampler = list(warmup = 1e7))
  ending <- tryCatch(quietly(validate(taxa, july, model = "zim", config = slow, out = out)), interrupt = function(e) "stopped")
  expect_equal(ending, "stopped")
  expect_s3_class(quietly(validate(taxa, july, model = "wa", out = out, overwrite = TRUE)), "paleoflow_fit")
  expect_equal(current_engine()$get_pid(), pid)
})

test_that("a program that dies is replaced, and follows the working folder", {
  skip_without_program()
  current_engine()$kill()
  dir.create(folder <- tempfile())
  expect_s3_class(quietly(prepare(taxa, july)), "paleoflow_study")
  before <- setwd(folder)
  on.exit(setwd(before))
  utils::write.csv(core, "lake.csv", row.names = FALSE, fileEncoding = "UTF-8")
  expect_equal(nrow(quietly(describe("lake.csv"))$samples), 10)
})

test_that("a fit answers R's usual questions, as one of rioja's does", {
  skip_without_program()
  fit <- quietly(validate(taxa, july, model = "wapls", transform = "none"))
  expect_equal(as.vector(fitted(fit) + residuals(fit)), july)
  expect_equal(quietly(update(fit, model = "wa"))$summary$model, "wa")
  expect_false(file.exists(file.path(fit$folder, "report.html")))
  expect_true(file.exists(quietly(report(fit, browse = FALSE))))
  counts <- `row.names<-`(core[-1], seq(0.5, 45.5, 5))
  past <- quietly(predict(fit, counts, bootstrap = 20))
  expect_equal(past$reconstruction$depth, seq(0.5, 45.5, 5))
  by_hand <- as.matrix(counts / rowSums(counts)) %*% coef(fit)[names(counts), ]
  expect_equal(past$reconstruction$mean, as.vector(by_hand), tolerance = 1e-3)
  expect_true(all(past$bootstrap$bootstrap_error > past$bootstrap$bootstrap_sd))
  expect_true(all(is.na(quietly(update(past, newdata = core[c(1, 3, 7), -1]))$reconstruction$depth)))
  expect_equal(quietly(predict(fit, `row.names<-`(counts, 0:9 + 0.5)))$reconstruction$depth, 0:9 + 0.5)
  expect_error(residuals(fit, cv = FALSE), class = "paleoflow_bad_setting")
  expect_error(predict(fit, counts, sse = TRUE), "bootstrap")
})

test_that("a core is described by itself, and held against a record", {
  skip_without_program()
  record <- data.frame("age (yr BP)" = 1:10 * 1000, July = history, check.names = FALSE)
  described <- quietly(describe(core, against = record))
  expect_equal(as.data.frame(described)$n0, unname(rowSums(core[-1] > 0)))
  expect_gt(abs(described$against$correlation[1]), 0.9)
  expect_output(print(described), "10 samples.*principal components")
  expect_silent(drawn(described))
})

test_that("runs are combined", {
  skip_without_program()
  other <- cbind(core[1], count(history))
  runs <- lapply(list(core, other), function(one) quietly(infer(taxa, climate["July"], one, model = "wa")))
  field <- quietly(combine(runs, location = c(60, 10), at = list(Lake = c(60, 10))))
  expect_equal(field$points$anomaly, as.data.frame(field)$mean, tolerance = 1e-4)
  expect_lt(stats::cor(field$points$age, field$points$anomaly), -0.9)
  expect_output(print(field), "Over 2 cores")
  expect_silent(drawn(field))
})
