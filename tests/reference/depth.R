# Stores gstat's kriging in 3-D in depth.json. From the project's root: Rscript tests/reference/depth.R
#
# Needs the R packages gstat, sp and jsonlite. The boreholes are made here, and each case records its settings under
# geoest's names.

suppressMessages({ library(sp); library(gstat); library(jsonlite) })
set.seed(1)
hole <- rep(1:18, each = 6)
cores <- data.frame(x = round(runif(18, 0, 900), 1)[hole], y = round(runif(18, 0, 700), 1)[hole],
                    z = round(rep(1:6, 18) * 0.3 + runif(108, -0.1, 0.1), 3), wet = round(rnorm(108), 2))
cores$clay <- round(with(cores, 25 + 4 * sin(x / 170 + 2 * z) + y / 200 - 3 * z + wet + rnorm(108)), 2)
# Places between the holes, then one down a hole between its samples, then two samples.
targets <- rbind(data.frame(x = round(runif(12, 0, 900), 1), y = round(runif(12, 0, 700), 1),
                            z = round(runif(12, 0, 2), 3), wet = round(rnorm(12), 2)),
                 transform(cores[8, 1:4], z = z + 0.07), cores[c(20, 77), 1:4])

single <- list(text = "Nugget(0.8) + Exponential(sill=9, scale=250, vertical_ratio=0.002)",
               model = vgm(9, "Exp", 250, 0.8, anis = c(0, 0, 0, 1, 0.002)))
nested <- list(
  text = paste("Nugget(0.5) + Spherical(sill=7, range=600, ratio=0.5, azimuth=35, vertical_ratio=0.0015) +",
               "Gaussian(sill=2, scale=150, vertical_ratio=0.02)"),
  model = vgm(7, "Sph", 600, anis = c(35, 0, 0, 0.5, 0.0015),
              add.to = vgm(2, "Gau", 150, 0.5, anis = c(0, 0, 0, 1, 0.02))))
isotropic <- list(text = "Nugget(1) + Spherical(sill=8, range=400)", model = vgm(8, "Sph", 400, 1))

case <- function(method, given, formula = clay ~ 1, options = NULL, search = NULL, ...) {
  found <- krige(formula, ~x + y + z, cores, targets, given$model, debug.level = 0, ...)
  list(method = method, model = given$text, options = options, search = search,
       prediction = found$var1.pred, variance = found$var1.var)
}
cases <- list(
  ordinary = case("ordinary", single),
  nested = case("ordinary", nested),
  isotropic = case("ordinary", isotropic),
  simple = case("simple", nested, options = list(mean = 23), beta = 23),
  universal = case("universal", nested, clay ~ x + y + z),
  vertical_trend = case("ordinary", nested, clay ~ z + I(z^2), list(vertical_degree = 2)),
  drift = case("drift", nested, clay ~ wet + z, list(covariates = list("wet"), vertical_degree = 1)),
  nearest = case("ordinary", nested, search = list(count = 20, vertical_ratio = 1), nmax = 20),
  radius = case("ordinary", nested, search = list(radius = 300, vertical_ratio = 1), maxdist = 300),
  nearest_by_model = case("ordinary", single, search = list(count = 20), nmax = 20, maxdist = 1e5, vdist = TRUE),
  local_trend = case("ordinary", nested, clay ~ z, list(vertical_degree = 1), list(count = 30, vertical_ratio = 1),
                     nmax = 30)
)
by_hole <- krige.cv(clay ~ 1, ~x + y + z, cores, nested$model, nfold = hole, verbose = FALSE)
write_json(list(cores = cores, targets = targets, cases = cases,
                by_hole = list(model = nested$text, prediction = by_hole$var1.pred, variance = by_hole$var1.var)),
           "tests/reference/depth.json", digits = 13, auto_unbox = TRUE, dataframe = "columns", null = "null")
