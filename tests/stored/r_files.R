# Writes the small R files that test_soundness.py reads, from invented numbers. zstd needs R 4.5.
sites <- c("f", "b", "k", "a", "h", "c", "l", "e", "j", "d", "i", "g")
counts <- data.frame(
  Pinus = c(52, 17, 80, 33, 64, 25, 91, 46, 12, 73, 38, 59),
  Betula = c(20, 71, 0, 45, 13, 66, 8, 31, 77, 0, 54, 27),
  Alnus = c(0, 24, 35, 11, 0, 42, 19, 57, 6, 30, 0, 15),
  row.names = sites
)
saveRDS(counts, "zstd.rds", compress = "zstd")
saveRDS(tapply(counts$Pinus / 10, sites, mean), "tapply.rds")
nested <- data.frame(lake = c("north", "south"), height = c(120, 45))
nested$counts <- list(counts[1:6, ], counts[7:12, ])
saveRDS(nested, "nested.rds")
