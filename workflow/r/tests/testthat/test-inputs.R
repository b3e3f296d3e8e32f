test_that("a missing program is an error that says how to install it", {
  before <- options(paleoflow = file.path(tempdir(), "nowhere"))
  on.exit(options(before))
  out <- tempfile()
  expect_error(validate(taxa, july, out = out), "uv tool install", class = "paleoflow_no_program")
  expect_length(dir(out), 0)
})

test_that("a vector of climates is named after its expression, and must fit the sites", {
  named <- function(climate) unlist(training_set(taxa, climate, NULL, substitute(climate))$variable)
  expect_equal(c(named(climate$July), named(climate[, "Rain"]), named(july), named(-july)), c("July", "Rain", "july", "climate"))
  expect_error(named(july[-1]), "one value for each row", class = "paleoflow_bad_setting")
  expect_error(named(setNames(july, rep(c("a", "b"), 20))), "one value for each row")
  expect_error(named(climate), "which column")
  expect_equal(named(climate["Rain"]), "Rain")
})

test_that("options keep their names, and age models cannot be paired by name", {
  expect_equal(as_options(list(label = c(July = "J"), near = c(53, -6), seed = NULL)), list(label = list(July = "J"), near = c(53, -6)))
  expect_error(as_options(list("wa")), "by its name")
  expect_error(as_options(list(ages = list(b = core, a = core)), identity), "order of the cores")
})

test_that("messages speak of the tables that were given, and keep the rest", {
  said <- in_r_words("/x/t.rds: pass `age_unit` or (`total`), not a--b.", c(taxa = "/x/t.rds"))
  expect_equal(said, "`taxa`: pass `age_unit` or (`total`), not a--b.")
})

test_that("an event is read once, and only when it is whole", {
  read <- event_reader(path <- tempfile())
  expect_length(read(), 0)
  write <- function(text) cat(text, file = path, append = TRUE)
  write('{"a": 1}\n{"a"')
  expect_equal(read(), list(list(a = 1)))
  expect_length(read(), 0)
  write(": 2}\n")
  expect_equal(read(), list(list(a = 2)))
})

test_that("NA and Inf never become defaults", {
  for (options in list(list(total = NA), list(total = Inf), list(period = list(c(0, Inf))), list(today = c(July = NaN)))) {
    expect_error(as_options(options), "holds NA or Inf", class = "paleoflow_bad_setting")
  }
  expect_length(as_options(list(bounds = list(July = c(0, NA)))), 1)
})
