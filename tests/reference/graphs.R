# spdep's neighbours of the Meuse samples, counted from 0. Run from the project's root: Rscript tests/reference/graphs.R
suppressMessages(library(spdep))
xy <- sf::st_coordinates(sf::st_read("data/meuse/meuse.shp", quiet = TRUE))
# Whole metres leave ties, which each program breaks in its own way.
xy <- xy + 0.1 * cbind(sin(seq_len(nrow(xy))), cos(2 * seq_len(nrow(xy))))
least <- max(unlist(nbdists(knn2nb(knearneigh(xy, 1)), xy)))
graphs <- list(
  knn = knn2nb(knearneigh(xy, 4)),
  distance = dnearneigh(xy, 0, least + 1e-9),
  delaunay = tri2nb(xy),
  gabriel = graph2nb(gabrielneigh(xy), sym = TRUE)
)
answers <- lapply(graphs, function(graph) lapply(graph, function(row) row - 1L))
jsonlite::write_json(c(list(xy = unname(xy)), answers), "tests/reference/graphs.json", digits = NA)
