# Writes oddities.rda: three synthetic rows in each of R's column classes, among objects that are no tables.
# Classes from packages are built from their attributes, so base R is enough.
wide <- function(x) readBin(writeBin(as.vector(rbind(x, -(x < 0))), raw(), endian = "little"), "double", length(x))
visits <- data.frame(id = 1:3, text = as.character(c(1L, NA, 3L)), flag = c(TRUE, NA, FALSE))
visits$big <- structure(c(wide(c(187L, -2L)), -0), class = "integer64")
visits$declared <- structure(c(5, 999, -8), na_values = 999, na_range = c(-9, -1), label = "Weight", units = "kg",
                             labels = c(Refused = 999), class = c("haven_labelled_spss", "haven_labelled"))
visits$tagged <- structure(c(1, NA, 2), labels = c(mild = 1, severe = 2, skipped = NA), class = "haven_labelled")
visits$fields <- strptime(c("2020-01-02 23:30", NA, "1968-03-04 00:00"), "%Y-%m-%d %H:%M", tz = "Asia/Tokyo")
local <- function(x, tz) structure(as.POSIXct(x, tz = tz), tzone = "")
visits$east <- local(c("2020-01-02", NA, "2020-07-04"), "Pacific/Auckland")
visits$west <- local(c("2020-01-02", NA, "2020-07-04"), "America/Los_Angeles")
visits$far <- as.Date(c(2932896, Inf, 0), origin = "1970-01-01")
visits$month <- structure(c(2020, NA, 2020 + 11 / 12), class = "yearmon")
visits$scaled <- scale(c(1, 2, 3))
visits$with_na <- addNA(factor(c("a", NA, "b")))
visits$surv <- structure(cbind(time = 1:3, status = 1), class = "Surv")
visits$nested <- list(1, 1:2, NULL)
visits$inner <- data.frame(a = 1:3, b = 1:3)
visits$bytes <- as.raw(1:3)
model <- lm(id ~ 1, data.frame(id = 1:3), qr = FALSE)
compiled <- compiler::cmpfun(function(x) { for (i in x) if (i > 1) print(i); x })
from_base <- base::identity
store <- new.env()
store$self <- store
package <- as.environment("package:stats")
suppressWarnings(save(model, compiled, from_base, store, package, visits, file = "oddities.rda"))
