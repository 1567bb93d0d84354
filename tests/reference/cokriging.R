# Stores gstat's co-kriging and indicator kriging in cokriging.json. From the project's root:
# Rscript tests/reference/cokriging.R
#
# Needs the R packages gstat, sp and jsonlite. The variables are logarithms of Meuse's metals. A layout gives each
# variable's rows, from 0, and each case records its settings under geoest's names.

suppressMessages({ library(sp); library(gstat); library(jsonlite) })
data(meuse)
all <- seq_len(nrow(meuse))
layouts <- list(
  shared = list(zinc = all, lead = all),
  nested = list(zinc = all[all %% 3 == 1], lead = all),
  apart = list(zinc = all[all %% 2 == 1], lead = all[all %% 2 == 0]),
  three = list(zinc = all[all %% 3 == 1], lead = all[all %% 4 != 0], copper = all[all %% 5 > 1])
)
sills <- list(
  nugget = matrix(c(0.05, 0.03, 0.02, 0.03, 0.06, 0.01, 0.02, 0.01, 0.07), 3),
  short = matrix(c(0.15, -0.04, 0.05, -0.04, 0.1, 0.02, 0.05, 0.02, 0.08), 3),
  long = matrix(c(0.5, 0.42, 0.25, 0.42, 0.45, 0.22, 0.25, 0.22, 0.2), 3)
)
structures <- c("Nugget()", "Exponential(scale=120)", "Spherical(range=1100, ratio=0.6, azimuth=35)")

# An irrational sequence over the area, and then five sites, each of which holds other variables.
step <- 1:14
targets <- data.frame(x = c(round(178700 + 2600 * ((step * 0.7548777) %% 1), 3), meuse$x[40:44]),
                      y = c(round(329800 + 3700 * ((step * 0.5698403) %% 1), 3), meuse$y[40:44]))
coordinates(targets) <- ~x + y
coordinates(meuse) <- ~x + y

between <- function(i, j) {
  vgm(sills$long[i, j], "Sph", 1100, anis = c(35, 0.6), add.to = vgm(sills$short[i, j], "Exp", 120, sills$nugget[i, j]))
}
cokriging <- function(layout, search) {
  g <- NULL
  for (name in names(layout)) {
    g <- gstat(g, name, as.formula(sprintf("log(%s) ~ 1", name)), meuse[layout[[name]], ],
               nmax = if (is.null(search$count)) Inf else search$count,
               maxdist = if (is.null(search$radius)) Inf else search$radius)
  }
  for (i in seq_along(layout)) for (j in i:length(layout)) {
    g <- gstat(g, unique(names(layout)[c(i, j)]), model = between(i, j))
  }
  g
}

# No two sites tie for the last place in these searches. gstat would settle such a tie in its own way.
searches <- list(all = setNames(list(), character()), count = list(count = 11), radius = list(count = 30, radius = 1500))
cases <- list()
for (layout in names(layouts)) for (search in names(searches)) {
  g <- cokriging(layouts[[layout]], searches[[search]])
  found <- predict(g, targets, debug.level = 0)
  case <- list(id = paste(layout, search), layout = layout, search = searches[[search]],
               prediction = found$zinc.pred, variance = found$zinc.var)
  if (layout %in% c("nested", "three") && search != "radius") {
    left <- t(sapply(layouts[[layout]]$zinc, function(row) {
      rest <- lapply(layouts[[layout]], setdiff, row)
      unlist(predict(cokriging(rest, searches[[search]]), meuse[row, ], debug.level = 0)@data[1:2])
    }))
    case$left_out <- list(prediction = left[, 1], variance = left[, 2])
  }
  cases[[length(cases) + 1]] <- case
}

lags <- variogram(cokriging(layouts$shared, searches$all), cutoff = 1500, width = 100)
lags <- lags[lags$id == "zinc.lead", ]

indicators <- lapply(c(all = Inf, count = 12), function(count) {
  sapply(levels(meuse$soil), simplify = FALSE, function(class) {
    krige(as.numeric(soil == class) ~ 1, meuse, targets, vgm(0.2, "Sph", 800, 0.02), nmax = count,
          debug.level = 0)$var1.pred
  })
})

stored <- list(
  version = as.character(packageVersion("gstat")), targets = unname(coordinates(targets)),
  layouts = lapply(layouts, lapply, function(rows) rows - 1), structures = structures, sills = unname(sills),
  cases = cases, cross_variogram = list(lag = lags$dist, gamma = lags$gamma, pairs = lags$np / 2),
  indicators = indicators
)
writeLines(toJSON(stored, digits = I(15), auto_unbox = TRUE, na = "null"), "tests/reference/cokriging.json")
