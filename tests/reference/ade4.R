# Stores ade4's ordinations and MULTISPATI. From the repository's root: Rscript tests/reference/ade4.R
suppressMessages({library(ade4); library(spdep); library(jsonlite)})

oribatid <- read.csv("data/oribatid/oribatid.csv", stringsAsFactors = TRUE)
flora <- read.csv("data/mafragh/flora.csv")[-(1:2)]
soil <- read.csv("data/mafragh/soil.csv")[-(1:2)]
clementines <- read.csv("data/clementines/clementines.csv")[-1]
habitat <- oribatid[3:7]
ranked <- transform(habitat, shrubs = ordered(shrubs, c("none", "few", "many")), topo = ordered(topo))

links <- as.matrix(read.csv("data/mafragh/neighbours.csv")) + 1
adjacency <- matrix(0, nrow(flora), nrow(flora))
adjacency[rbind(links, links[, 2:1])] <- 1
graphs <- list(oribatid = knn2nb(knearneigh(as.matrix(oribatid[1:2]), 3)),
               mafragh = mat2listw(adjacency, style = "B")$neighbours, clementines = cell2nb(15, 1))

answers <- function(analysis, table, graph, ...) {
  ordination <- analysis(table, scannf = FALSE, nf = 2, ...)
  weights <- nb2listw(graphs[[graph]])
  spatial <- suppressWarnings(multispati(ordination, weights, scannf = FALSE, nfposi = 2, nfnega = 0))
  plain <- function(parts) lapply(Filter(Negate(is.null), parts), function(part) unname(drop(as.matrix(part))))
  list(graph = unbox(graph),
       ordination = plain(with(ordination, list(eigenvalues = eig, scores = li, loadings = c1, links = ordination$cr))),
       multispati = plain(with(spatial, list(eigenvalues = eig, scores = li, lagged_scores = ls, loadings = c1,
                                             projection = as))),
       statistic = unbox(if (inherits(ordination, "coa")) sum(spatial$eig) / sum(ordination$eig)  # ade4 has no test here
                         else multispati.rtest(ordination, weights, 0)))
}
cases <- list(
  mites = answers(dudi.pca, log(oribatid[-(1:7)] + 1), "oribatid", scale = FALSE),
  habitat = answers(dudi.mix, habitat, "oribatid"),
  ranked = answers(dudi.mix, ranked, "oribatid"),
  flora = answers(dudi.coa, flora, "mafragh"),
  soil = answers(dudi.pca, soil, "mafragh"),
  clementines = answers(dudi.pca, clementines, "clementines", scale = FALSE))

sections <- c(list(version = unbox(as.character(packageVersion("ade4"))),
                   graphs = lapply(graphs, function(graph) lapply(graph, function(row) row - 1))), cases)
lines <- sprintf('"%s": %s', names(sections), sapply(sections, toJSON, digits = I(13)))
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "tests/reference/ade4.json")
