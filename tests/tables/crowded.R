# Writes crowded.rda and crowded_hex.rda: a synthetic table after 1,200 other objects and some that are hard to step over.
visits <- data.frame(text = c("\u00e9?\n\t\"\\ x", "", iconv("\u00fc", "UTF-8", "latin1")), number = c(0.1, -Inf, 1e-300))
visits$run <- 3e9:(3e9 + 2)
for (i in 1:1200) assign(paste0("a", i), NULL)
odd <- list(sum, expression(a + b), new("externalptr"), 1i, as.raw(1:3), stats::sd, y ~ x)
save(list = ls(), file = "crowded_hex.rda", ascii = NA, compress = "xz")
huge <- structure(rep(list(1:2e9), 100), names = paste0("x", 1:100), class = "data.frame", row.names = c(NA, -2e9L))
save(list = ls(), file = "crowded.rda", compress = "xz")
