# Stores gstat's answers in gstat.json. From the project's root: Rscript tests/reference/gstat.R
#
# Needs the R packages gstat, sp and jsonlite. The data are those packages' own copies of what data/ holds.
# Each case records its settings under geoest's names, so the tests repeat nothing from this script.
#
# Polynomial drift is given to gstat in centred and scaled coordinates (u, v). They span the same
# polynomials, so the answer is the same in exact arithmetic, but squares of raw map coordinates would
# cost gstat far more than the 1e-8 that the tests allow.

suppressMessages({ library(sp); library(gstat); library(jsonlite) })
data(meuse); data(walker)
walker <- as.data.frame(walker)

# ---- Data and targets

survey <- function(points, sill, length, radius, cutoff, width) {
  # An irrational sequence, reaching a little past the data, and then one target on an observation.
  step <- 1:12
  spread <- function(axis, stride) round(min(axis) + diff(range(axis)) * ((step * stride) %% 1 * 1.1 - 0.05), 3)
  targets <- data.frame(x = c(spread(points$x, 0.7548777), points$x[40]),
                        y = c(spread(points$y, 0.5698403), points$y[40]))
  with_drift <- function(table) transform(table, u = (x - mean(points$x)) / sd(points$x),
                                                 v = (y - mean(points$y)) / sd(points$y))
  list(points = with_drift(points), targets = with_drift(targets), mean = signif(mean(points$z), 2),
       sill = sill, length = length, radius = radius, cutoff = cutoff, width = width)
}

surveys <- list(
  meuse = survey(with(meuse, data.frame(x, y, z = log(zinc), dist, elev)), 0.6, 300, 700, 1500, 100),
  walker = survey(with(walker, data.frame(x = X, y = Y, z = V)), 70000, 15, 35, 100, 10)
)
columns <- c(meuse = "log_zinc", walker = "V")

# The targets' covariates only need to be plausible, and the same for both programs.
for (name in c("dist", "elev")) {
  surveys$meuse$targets[[name]] <- with(surveys$meuse, signif(
    idw(reformulate("1", name), ~x + y, points, targets, debug.level = 0)$var1.pred, 6))
}

# ---- Models, in both programs' words

part <- function(family, sill, scale = 0, smoothness = 0.5, ratio = 1, azimuth = 0) {
  code <- c(Nugget = "Nug", Spherical = "Sph", Exponential = "Exp", Gaussian = "Gau", Matern = "Mat",
            HoleEffect = "Hol", Power = "Pow")[[family]]
  arguments <- c(sill, switch(family, Nugget = NULL, Power = scale, paste0("scale=", scale)),
                 if (family == "Matern") paste0("smoothness=", smoothness),
                 if (ratio != 1) paste0("ratio=", ratio, ", azimuth=", azimuth))
  list(text = paste0(family, "(", paste(arguments, collapse = ", "), ")"),
       vgm = vgm(sill, code, scale, kappa = smoothness, anis = c(azimuth, ratio)))
}

nest <- function(...) Reduce(function(a, b) list(text = paste(a$text, "+", b$text), vgm = rbind(a$vgm, b$vgm)),
                             list(...))

models <- function(s) {
  nugget <- part("Nugget", s$sill / 10)
  list(
    nugget = nugget,
    spherical = nest(nugget, part("Spherical", s$sill, 3 * s$length)),
    exponential = nest(nugget, part("Exponential", s$sill, s$length)),
    exponential_alone = part("Exponential", s$sill, s$length),
    gaussian = nest(nugget, part("Gaussian", s$sill, s$length)),
    matern_0.3 = nest(nugget, part("Matern", s$sill, s$length, smoothness = 0.3)),
    matern_1 = nest(nugget, part("Matern", s$sill, s$length, smoothness = 1)),
    matern_1.5 = nest(nugget, part("Matern", s$sill, s$length, smoothness = 1.5)),
    matern_2.5 = nest(nugget, part("Matern", s$sill, s$length / 2, smoothness = 2.5)),
    matern_3.7 = nest(nugget, part("Matern", s$sill, s$length / 2, smoothness = 3.7)),
    hole_effect = nest(nugget, part("HoleEffect", s$sill, s$length / 2)),
    power = nest(nugget, part("Power", signif(s$sill / s$length^1.3, 2), 1.3)),
    power_anisotropic = part("Power", signif(s$sill / s$length^0.7, 2), 0.7, ratio = 0.5, azimuth = 60),
    nested = nest(nugget, part("Spherical", s$sill / 2, 4 * s$length, ratio = 0.4, azimuth = 30),
                  part("Exponential", s$sill / 2, s$length, ratio = 0.7, azimuth = 125))
  )
}

# ---- Methods and neighbourhoods

methods <- function(s) list(
  simple = list(class = "SimpleKriging", options = list(mean = s$mean), formula = z ~ 1, beta = s$mean),
  ordinary = list(class = "OrdinaryKriging", formula = z ~ 1),
  linear = list(class = "UniversalKriging", options = list(degree = 1), formula = z ~ u + v),
  quadratic = list(class = "UniversalKriging", options = list(degree = 2),
                   formula = z ~ u + v + I(u^2) + I(u * v) + I(v^2)),
  one_covariate = list(class = "ExternalDriftKriging", options = list(covariates = I("dist")), formula = z ~ dist),
  two_covariates = list(class = "ExternalDriftKriging", options = list(covariates = c("dist", "elev")),
                        formula = z ~ dist + elev),
  power_1 = list(class = "InverseDistance", options = list(power = 1), formula = z ~ 1),
  power_2 = list(class = "InverseDistance", options = list(power = 2), formula = z ~ 1)
)

searches <- function(s) list(
  global = list(),
  count = list(count = 24),
  radius = list(radius = s$radius),
  radius_minimum = list(radius = s$radius, minimum = 12),
  count_radius_minimum = list(count = 20, radius = s$radius, minimum = 12)
)

`%or%` <- function(value, default) if (is.null(value)) default else value

# Programs may break ties differently, so no neighbourhood may end on one. At an observation it cannot matter.
check_no_ties <- function(points, targets, search, leave_out) {
  for (i in seq_len(nrow(targets))) {
    d <- sort(sqrt((points$x - targets$x[i])^2 + (points$y - targets$y[i])^2))
    if (leave_out) d <- d[-1] else if (d[1] == 0) next
    stopifnot(is.null(search$count) || diff(d[search$count + 0:1]) > 1e-6,
              is.null(search$radius) || min(abs(d - search$radius)) > 1e-6)
  }
}

# ---- Cases

at_targets <- function(predictor, s) {
  result <- predict(predictor, s$targets, debug.level = 0)
  # With too few neighbours gstat gives NA, except that its simple kriging gives the mean. geoest gives NaN
  # for every method, so those answers are stored as NA too.
  search <- predictor$data$z
  within <- spDists(as.matrix(s$targets[c("x", "y")]), as.matrix(s$points[c("x", "y")])) <= search$maxdist
  if (length(search$beta)) result[rowSums(within) < max(search$nmin, 1), c("z.pred", "z.var")] <- NA
  list(prediction = result$z.pred, variance = result$z.var)
}

without_variance <- function(predictor, s) at_targets(predictor, s)["prediction"]

with_trend <- function(predictor, s) {
  blue <- function(targets) predict(predictor, targets, BLUE = TRUE, debug.level = 0)
  trend <- blue(s$targets)
  answer <- c(at_targets(predictor, s), list(trend = trend$z.pred, trend_variance = trend$z.var))
  if (is.finite(predictor$data$z$nmax)) return(answer)
  # The intercept is the trend where every covariate is 0, and each slope is its rise over one unit.
  covariates <- all.vars(predictor$data$z$formula)[-1]
  probes <- s$targets[rep(1, length(covariates) + 1), ]
  probes[covariates] <- as.data.frame(rbind(0, diag(length(covariates))))
  level <- blue(probes)$z.pred
  c(answer, list(coefficients = c(level[1], level[-1] - level[1])))
}

left_out <- function(predictor, s) {
  d <- predictor$data$z
  result <- krige.cv(d$formula, ~x + y, s$points, model = predictor$model$z, beta = d$beta, nmax = d$nmax,
                     verbose = FALSE, debug.level = 0)
  list(prediction = result$var1.pred, variance = result$var1.var)
}

one_case <- function(data, method, model, search, answer) {
  s <- surveys[[data]]
  id <- paste(data, method, model, search, sep = "-")
  method <- methods(s)[[method]]; model <- models(s)[[model]]; search <- searches(s)[[search]]
  leave_out <- identical(answer, left_out)
  check_no_ties(s$points, if (leave_out) s$points else s$targets, search, leave_out)
  predictor <- gstat(NULL, "z", method$formula, ~x + y, s$points, model = model$vgm, beta = method$beta,
                     nmax = search$count %or% Inf, maxdist = search$radius %or% Inf,
                     nmin = search$minimum %or% 0, set = list(idp = method$options$power %or% 2))
  c(list(id = id, data = data, column = columns[[data]], class = method$class, options = method$options,
         model = model$text, neighbours = if (length(search)) search else "all"), answer(predictor, s))
}

cases <- function(answer, data, method, model, search) {
  grid <- expand.grid(search = search, model = model, method = method, data = data, stringsAsFactors = FALSE)
  lapply(seq_len(nrow(grid)), function(i) do.call(one_case, c(grid[i, ], answer = answer)))
}

variogram_case <- function(data, estimator, setting) {
  s <- surveys[[data]]
  classes <- list(cutoff = s$cutoff, width = s$width)
  options <- list(
    default = list(), classes = classes, short_last_class = list(cutoff = 0.93 * s$cutoff, width = s$width),
    four_directions = c(classes, list(azimuth = c(0, 45, 90, 135), tolerance = 22.5)),
    one_direction = list(azimuth = 160, tolerance = 10))[[setting]]
  theirs <- c(cutoff = "cutoff", width = "width", azimuth = "alpha", tolerance = "tol.hor")
  result <- do.call(variogram, c(list(z ~ 1, ~x + y, s$points, cressie = estimator == "cressie"),
                                 setNames(options, theirs[names(options)])))
  table <- list(lag = result$dist, gamma = result$gamma, pairs = result$np)
  if (!is.null(options$azimuth)) table$azimuth <- result$dir.hor
  list(id = paste(data, estimator, setting, sep = "-"), data = data, column = columns[[data]],
       options = c(options, estimator = estimator), table = table)
}

both <- names(surveys)
families <- setdiff(names(models(surveys$meuse)), "nested")
full <- c("global", "count", "radius_minimum", "count_radius_minimum")  # never fewer points than drift terms
settings <- expand.grid(setting = c("default", "classes", "short_last_class", "four_directions", "one_direction"),
                        estimator = c("classical", "cressie"), data = both, stringsAsFactors = FALSE)

sections <- list(
  targets = lapply(both, function(data) c(id = data, surveys[[data]]$targets[
    setdiff(names(surveys[[data]]$targets), c("u", "v"))])),
  variogram = lapply(seq_len(nrow(settings)), function(i) do.call(variogram_case, settings[i, ])),
  kriging = c(
    cases(at_targets, both, "ordinary", families, c("global", "count")),
    cases(at_targets, both, c("simple", "ordinary", "linear", "quadratic"), "nested", full),
    cases(at_targets, both, c("simple", "ordinary"), "spherical", "radius"),
    cases(at_targets, both, c("simple", "linear", "quadratic"), "spherical", c("global", "count")),
    cases(at_targets, both, "linear", "power", c("global", "count"))),
  external_drift = cases(with_trend, "meuse", c("one_covariate", "two_covariates"), "spherical",
                         c("global", "count")),
  inverse_distance = cases(without_variance, both, c("power_1", "power_2"), "none", c("global", "count", "radius")),
  leave_one_out = c(
    cases(left_out, "meuse", c("simple", "linear", "one_covariate"), "spherical", "global"),
    cases(left_out, "meuse", "ordinary", "spherical", c("global", "count")))
)

# ---- One case a line, with the 17 digits that identify a double

exact <- function(numbers) {
  short <- sprintf("%.15g", numbers)
  text <- ifelse(is.na(numbers), "null", ifelse(suppressWarnings(as.numeric(short)) == numbers, short,
                                                sprintf("%.17g", numbers)))
  structure(if (length(text) == 1) text else paste0("[", paste(text, collapse = ","), "]"), class = "json")
}
line <- function(case) toJSON(rapply(Filter(Negate(is.null), case), exact, c("numeric", "integer"), how = "replace"),
                              auto_unbox = TRUE, json_verbatim = TRUE)
section <- function(name) sprintf('"%s": [\n%s\n]', name, paste(sapply(sections[[name]], line), collapse = ",\n"))
version <- sprintf('"version": "%s"', packageVersion("gstat"))
writeLines(c("{", paste(c(version, sapply(names(sections), section)), collapse = ",\n"), "}"),
           "tests/reference/gstat.json")
