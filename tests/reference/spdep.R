# Stores spdep's answers in spdep.json. From the project's root: Rscript tests/reference/spdep.R
#
# Needs the R packages spdep, sf and jsonlite. Each case carries its links, counted from 0.

suppressMessages({ library(spdep); library(jsonlite) })
oribatid <- read.csv("data/oribatid/oribatid.csv")
soil <- read.csv("data/mafragh/soil.csv")
links <- read.csv("data/mafragh/neighbours.csv") + 1
meuse <- sf::st_read("data/meuse/meuse.shp", quiet = TRUE)
xy <- as.matrix(oribatid[c("x", "y")])
mafragh <- structure(lapply(seq_len(nrow(soil)), function(site)
  as.integer(sort(unique(c(links$to[links$from == site], links$from[links$to == site]))))), class = "nb")

global <- function(test, values, weights) {
  run <- function(...) test(values, weights, zero.policy = TRUE, adjust.n = FALSE, ...)
  random <- run(); normal <- run(randomisation = FALSE)
  lapply(list(statistic = random$estimate[1], expected = random$estimate[2], variance = random$estimate[3],
              z = random$statistic, p_value = random$p.value, variance_normal = normal$estimate[3],
              z_normal = normal$statistic, p_value_normal = normal$p.value), as.numeric)
}
case <- function(file, table, column, neighbours) {
  values <- table[[column]]
  weights <- lapply(c(row = "W", global = "U"), function(style) nb2listw(neighbours, style = style, zero.policy = TRUE))
  list(file = file, column = column, neighbours = lapply(neighbours, function(each) I(each[each > 0] - 1)),
       moran = lapply(weights, global, test = moran.test, values = values),
       geary = lapply(weights, global, test = geary.test, values = values),
       lag = lag.listw(weights$row, values, zero.policy = TRUE),
       local = unname(localmoran(values, weights$row, zero.policy = TRUE)[, "Ii"]))
}
cases <- list(
  isolate = case("oribatid/oribatid.csv", oribatid, "water", dnearneigh(xy, 0, 1)),
  band = case("oribatid/oribatid.csv", oribatid, "density", dnearneigh(xy, 0, 1.5)),
  given = case("mafragh/soil.csv", soil, "Clay", mafragh),
  asymmetric = case("meuse/meuse.shp", meuse, "zinc", knn2nb(knearneigh(sf::st_coordinates(meuse), 4))))
write_json(list(version = as.character(packageVersion("spdep")), cases = cases), "tests/reference/spdep.json",
           auto_unbox = TRUE, digits = NA)
