# Stores gstat's means over blocks and polygons in areas.json. From the project's root: Rscript tests/reference/areas.R
#
# Needs the R packages gstat, sp and jsonlite. A polygon is given to gstat as a block of the nodes that are stored.

suppressMessages({ library(sp); library(gstat); library(jsonlite) })
data(meuse)
scaled <- function(table) transform(table, u = (x - 180000) / 1000, v = (y - 331500) / 1000)
points <- scaled(with(meuse, data.frame(x, y, z = log(zinc))))
model <- vgm(0.4, "Sph", 1500, add.to = vgm(0.2, "Exp", 700, 0.1, anis = c(30, 0.5)))
text <- "Nugget(0.1) + Exponential(0.2, scale=700, ratio=0.5, azimuth=30) + Spherical(0.4, range=1500)"

kinds <- list(
  list(class = "SimpleKriging", options = list(mean = 6), formula = z ~ 1, beta = 6),
  list(class = "OrdinaryKriging", formula = z ~ 1),
  list(class = "UniversalKriging", formula = z ~ u + v))

means <- function(kind, centres, block, count) {
  found <- krige(kind$formula, ~x + y, points, scaled(centres), model, beta = kind$beta, block = block, nmax = count,
                 debug.level = 0)
  list(class = kind$class, options = kind$options, neighbours = if (is.finite(count)) count else "all",
       prediction = found$var1.pred, variance = found$var1.var)
}
each <- function(centres, block) unlist(lapply(c(Inf, 24), function(count)
  lapply(kinds, means, centres, block, count)), recursive = FALSE)

# Four by three cells of 40 m, in raster order, on 4 x 4 nodes.
line <- c(-15, -5, 5, 15)
cells <- each(expand.grid(x = 179820 + 40 * 0:3, y = 331380 - 40 * 0:2), expand.grid(x = line, y = line))

# A triangle with a hole. gstat keeps a node's weight in single precision, so their number is a power of two.
nodes <- subset(expand.grid(x = seq(0, 190, 10), y = seq(0, 190, 10)), x + y < 175 & (x - 50)^2 + (y - 50)^2 > 900)
nodes <- nodes[1:128, ] + data.frame(x = rep(179703, 128), y = 331104)
centre <- data.frame(x = mean(nodes$x), y = mean(nodes$y))
polygon <- each(centre, data.frame(x = nodes$x - centre$x, y = nodes$y - centre$y))

write_json(list(model = text, cells = cells, nodes = unname(as.matrix(nodes)), polygon = polygon),
           "tests/reference/areas.json", digits = NA, auto_unbox = TRUE, null = "null")
