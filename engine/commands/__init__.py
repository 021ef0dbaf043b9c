"""gstat's command language and command line. It only translates: no geostatistics is here."""
