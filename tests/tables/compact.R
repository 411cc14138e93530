# Writes compact.rds and compact_ascii.rds: synthetic columns that R saves in its compact forms, and ordered factors.
rows <- data.frame(up = 1:6, down = 6:1, across = 2:-3)
rows$ids <- as.character(c(100000L, 2000000L, NA, -7L, 0L, 123456L))
rows$run <- as.character(100002:99997)
rows$doubles <- as.character(c(0.1 + 0.2, 1e5, NA, 1 / 3, 123456, 1e-4))
rows$sorted <- sort(c(3, 1, 2, 6, 5, 4))
rows$grade <- ordered(rep(c("mild", "none", "severe"), 2), c("none", "mild", "severe"))
saveRDS(rows, "compact.rds")
saveRDS(rows, "compact_ascii.rds", ascii = TRUE)
