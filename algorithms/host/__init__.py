"""What depends on the QGIS that runs the plugin: its version, settings, threads and language."""
