# Writes examples/meuse*.* from Debian's r-cran-sp. Run from the repository root:
#   Rscript scripts/export_meuse.R
suppressMessages(library(sp))
data(meuse)
data(meuse.area)
data(meuse.grid)

crs <- '"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}'
write_collection <- function(name, features) {
  head <- sprintf('{"type": "FeatureCollection", "name": "%s", %s, "features": [', name, crs)
  writeLines(c(head, paste(features, collapse = ",\n"), "]}"), sprintf("examples/%s.geojson", name))
}
feature <- function(properties, type, coordinates) {
  sprintf('{"type": "Feature", "properties": {%s}, "geometry": {"type": "%s", "coordinates": %s}}',
          properties, type, coordinates)
}
as_json <- function(column) {
  text <- if (is.factor(column)) sprintf('"%s"', column) else sprintf("%.10g", column)
  ifelse(is.na(column), "null", text)
}

columns <- setdiff(names(meuse), c("x", "y"))
cells <- sapply(columns, function(name) sprintf('"%s": %s', sub(".", "_", name, fixed = TRUE),
                                                as_json(meuse[[name]])))
write_collection("meuse", feature(apply(cells, 1, paste, collapse = ", "), "Point",
                                  sprintf("[%d, %d]", meuse$x, meuse$y)))
ring <- paste(sprintf("[%d, %d]", meuse.area[, 1], meuse.area[, 2]), collapse = ", ")
write_collection("meuse_area", feature('"name": "study area"', "Polygon", sprintf("[[%s]]", ring)))

gridded(meuse.grid) <- ~ x + y
write.asciigrid(meuse.grid["dist"], "examples/meuse_dist.asc", na.value = -9999)
system2("gdal_translate", c("-q -a_srs EPSG:28992 -ot Float64 -oo DATATYPE=Float64 -co COMPRESS=DEFLATE",
                            "examples/meuse_dist.asc examples/meuse_dist.tif"))
unlink("examples/meuse_dist.asc")
