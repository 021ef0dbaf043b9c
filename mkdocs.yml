# scripts/package builds the manual with this. `mkdocs build` alone writes it to help/.
site_name: QGstat manual
site_dir: help
use_directory_urls: false # Links must name files, since the manual is opened from disk.
plugins: []
theme:
  name: null
  custom_dir: scripts/manual_theme
nav:
  - index.md
  - Learn:
      - Tutorial: tutorial.md
      - Concepts: concepts.md
      - Choosing a method: choosing.md
      - Variogram modeler: modeler.md
      - Troubleshooting: troubleshooting.md
  - Recipes:
      - Soil, and where to sample: recipes/soil.md
      - Weather through time: recipes/weather.md
      - Groundwater and a fault: recipes/groundwater.md
      - A lake: recipes/lake.md
      - A contaminated site: recipes/site.md
      - From yield to a prescription: recipes/yield.md
      - Comparing methods: recipes/thesis.md
  - Methods:
      - Tables as delivered: tables.md
      - Automatic map: automatic-map.md
      - Maps of classes: classes.md
      - Variograms: variograms.md
      - Prediction: prediction.md
      - Collocated cokriging: collocated-cokriging.md
      - Simulation: simulation.md
      - Spectral simulation: spectral-simulation.md
      - Barriers: barriers.md
      - Lines of known value: known-lines.md
      - Maps through time: time.md
      - Change: change.md
      - Areas: areas.md
      - Totals: totals.md
      - Sampling design: sampling.md
      - Cleaning and zones: farm.md
      - Checks: checks.md
  - Reference:
      - Algorithms: algorithms.md
      - Which method takes what: methods.md
      - Conventions: conventions.md
      - Layers, files and reports: layers.md
      - Styles and names: results.md
      - Limits: limits.md
      - Python guide: python.md
      - Python reference: api.md
      - Coming from gstat: gstat.md
      - Command files: command-files.md
  - How it works:
      - Barriers: notes/barriers.md
      - Maps through time: notes/time.md
      - Areas: notes/areas.md
      - Sampling design: notes/sampling.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
