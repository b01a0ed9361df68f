# Extracted from test-advice-input.R:61

# test -------------------------------------------------------------------------
set.seed(1)
table <- long_table(c("b", "a"), type = c("B", "b "))
plain <- table[1:2]
fit <- function(table, ...) ppm(table ~ 1, ..., window = square(1))
expect_mended(ppm(plain ~ 1), "`window = \"frame\"`", ppm(plain ~ 1, window = "frame"))
twice <- plain[c(1:120, 1), ]
for (term in list(Hardcore(), Hardcore(1e-5))) {
    expect_mended(
      fit(twice, term, duplicates = "keep"),
      "`duplicates = \"drop\"`",
      fit(twice, term, duplicates = "drop")
    )
  }
expect_mended(fit(twice), "`duplicates = \"keep\"`", fit(twice, duplicates = "keep"))
pixels <- round(plain * 30) / 30
expect_mended(fit(pixels), "`jitter = TRUE`", fit(pixels, jitter = TRUE))
expect_mended(fit(cbind(plain, z = 1:120)), "drop that column", fit(plain))
expect_mended(
    fit(table[-3], marks = "type"),
    "trimws() or tolower()",
    fit(cbind(plain, type = tolower(trimws(table$type))), marks = "type")
  )
expect_mended(
    pool_images(~1, table, weights = 1:2),
    "Name its entries",
    pool_images(~1, table, weights = c(b = 1, a = 2))
  )
expect_mended(ppm(plain ~ marks, window = square(1)), "`marks = \"species\"`", {
    ppm(cbind(plain, species = table$image) ~ marks, window = square(1), marks = "species")
  })
tall <- owin(c(0, 1), c(2, 3))
swapped <- data.frame(x = plain$y + 2, y = plain$x)
expect_mended(
    ppm(swapped ~ 1, window = tall),
    "set `coords`",
    ppm(swapped ~ 1, window = tall, coords = c("y", "x"))
  )
file <- withr::local_tempfile()
write.table(plain, file, sep = ",", row.names = FALSE, col.names = FALSE)
expect_mended(fit(read.csv(file)), "`header = FALSE`", fit(read.csv(file, header = FALSE)))
degrees <- data.frame(lon = 15 + plain$x / 100, lat = 50 + plain$y / 100)
projected <- sf::st_transform(sf::st_as_sf(degrees, coords = 1:2, crs = 4326), 32633)
