"""Follows the tutorial and the recipes, and draws their results into docs/images.

Run it with scripts/in-qgis. Arguments such as `lake` choose among the pages.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np
from figures import BLUE, ORANGE, panels, save
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from osgeo import gdal
from qgis import core

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from qgstat.startup.provider import Provider
from support.processing import band_names, columns, pixels
from support.recipes import follow, source, with_defaults

Results = list[dict[str, Any]]


def raster(axes: Any, path: str, title: str, band: int = 0, **style: Any) -> None:
    values = pixels(path)
    values = values[band] if values.ndim == 3 else values
    west, cell, _, north, _, _ = gdal.Open(path).GetGeoTransform()
    extent = (west, west + cell * values.shape[1], north - cell * values.shape[0], north)
    picture = axes.imshow(values, extent=extent, interpolation="nearest", **style)
    finish(axes, picture, title)


def finish(axes: Any, picture: Any, title: str) -> None:
    bar = axes.figure.colorbar(picture, ax=axes, location="bottom", shrink=0.8, aspect=28, pad=0.03)
    if isinstance(picture.norm, LogNorm):
        ticks = [step * 10**power for power in range(4) for step in (1, 2, 5)]
        ticks = [tick for tick in ticks if picture.norm.vmin <= tick <= picture.norm.vmax]
        bar.set_ticks(ticks, labels=map(str, ticks))
        bar.minorticks_off()
    axes.set(title=title, aspect=1)
    axes.set_axis_off()


def vertices(layer: Any) -> list[np.ndarray]:
    """Those of each feature of a result, or of the sample data of that name."""
    if isinstance(layer, str):
        layer = core.QgsVectorLayer(layer if Path(layer).suffix else source(layer))
    geometries = [feature.geometry() for feature in layer.getFeatures()]
    return [np.array([(one.x(), one.y()) for one in shape.vertices()]) for shape in geometries]


def dots(axes: Any, layer: str) -> None:
    axes.plot(*np.vstack(vertices(layer)).T, ".", color="black", markersize=2.5)


def tutorial(results: Results) -> None:
    figure, (left, right) = panels(2, height=3.9)
    figure.set_figwidth(6.4)
    raster(left, results[0]["OUTPUT"], "Zinc (mg/kg)", norm=LogNorm(100, 2000))
    raster(right, results[0]["OUTPUT_STDERR"], "Standard error (mg/kg)", cmap="magma_r")
    for axes in (left, right):
        dots(axes, "meuse")
    save(figure, "automatic_map")


def soil(results: Results) -> None:
    amounts, texture, design = results
    figure, (first, second, third) = panels(3, height=2.8)
    raster(first, amounts["OUTPUT"], "Phosphorus (mg/kg)", 1)
    raster(second, texture["OUTPUT"], "Clay (%)", 2)
    raster(third, amounts["OUTPUT_STDERR"], "Error of phosphorus, new sites", 1, cmap="Oranges")
    for axes in (first, second, third):
        dots(axes, "soil")
    for rank, (place,) in enumerate(vertices(design["OUTPUT"]), 1):
        circle = {"boxstyle": "circle,pad=0.15", "color": BLUE}
        third.text(*place, rank, color="white", ha="center", va="center", size=8, bbox=circle)
    save(figure, "soil")


def weather(results: Results) -> None:
    temperature, rain = (one["OUTPUT"] for one in results)
    figure, maps = panels(3, height=2.8)
    scale = {"cmap": "RdYlBu_r", "vmin": 5, "vmax": 17}
    for axes, band in zip(maps, (3, 11)):
        raster(axes, temperature, f"°C on {band_names(temperature)[band]}", band, **scale)
    raster(maps[2], rain, f"Rain (mm) on {band_names(rain)[0]}", cmap="Blues")
    for axes in maps:
        dots(axes, "stations")
    save(figure, "weather")


def groundwater(results: Results) -> None:
    heads, totals, change = results[:3]
    figure, (first, second, third) = panels(3, height=2.8)
    raster(first, heads["OUTPUT"], "Head in 2017 (m)")
    for name in ("OUTPUT_CONTOURS", "OUTPUT_ARROWS"):
        heads[name].setSubsetString('year("time") = 2017')
    for line in vertices(heads["OUTPUT_CONTOURS"]):
        first.plot(*line.T, color="white", linewidth=0.6)
    angles = np.radians(columns(heads["OUTPUT_ARROWS"])["azimuth"])[::3]
    places = np.vstack(vertices(heads["OUTPUT_ARROWS"]))[::3]
    first.quiver(*places.T, np.sin(angles), np.cos(angles), pivot="middle", scale=22, width=0.005)
    rows = columns(totals["OUTPUT"])
    mass, lower, upper = (rows[f"total{end}"][::2] / 1000 for end in ("", "_lower", "_upper"))
    years = 2017 + np.arange(len(mass))
    second.fill_between(years, lower, upper, color=BLUE, alpha=0.25, linewidth=0)
    second.plot(years, mass, color=BLUE)
    second.set(title="TCE (kg), with 90% limits", ylim=(0, None))
    raster(
        third,
        change["OUTPUT"],
        "Change of head (m); gray is unclear",
        cmap="RdBu_r",
        vmin=-3,
        vmax=3,
    )
    veil = np.where(pixels(change["OUTPUT_CLASS"]) == 2, 0.35, np.nan)
    third.imshow(veil, "Greys", extent=third.images[0].get_extent(), vmin=0, vmax=1, alpha=0.8)
    dots(third, "monitoring")
    for axes in (first, third):
        axes.plot(*vertices("fault")[0].T, color="black", linewidth=2)
        axes.set_ylim(axes.images[0].get_extent()[2:])
    save(figure, "groundwater")


def lake(results: Results) -> None:
    depths, _, *results = results
    figure, (left, right) = panels(2, height=3.3)
    raster(left, depths["OUTPUT"], "Depth (m)", cmap="YlGnBu", vmin=0)
    for line in vertices(depths["OUTPUT_CONTOURS"]):
        left.plot(*line.T, color="black", linewidth=0.3)
    raster(right, depths["OUTPUT_STDERR"], "Standard error (m)", cmap="magma_r", vmin=0)
    dots(right, "soundings")
    save(figure, "lake-depth")
    figure, maps = panels(2, height=3.3)
    titles = ("Chlorophyll (µg/l), with the barrier", "Without it")
    for axes, result, title in zip(maps, results, titles):
        raster(axes, result["OUTPUT"], title, norm=LogNorm(4, 50), cmap="YlGnBu")
        dots(axes, "water_samples")
    save(figure, "lake")


def harvest(results: Results) -> None:
    _, crop, _, zones = results
    figure, (first, second, third) = panels(3, height=2.8)
    scale, tons = {"vmin": 5.5, "vmax": 11.5}, columns(source("harvest"))["tons"]
    readings = first.scatter(*np.vstack(vertices("harvest")).T, 5, tons, "s", **scale)
    finish(first, readings, "Raw readings (t/ha)")
    raster(second, crop["OUTPUT"], "Yield after cleaning (t/ha)", **scale)
    parts = [
        (np.array([(point.x(), point.y()) for point in part[0]]), feature["rate"])
        for feature in zones["OUTPUT"].getFeatures()
        for part in feature.geometry().asMultiPolygon()
    ]
    rings, rates = zip(*parts)
    patches = PolyCollection(rings, array=np.array(rates), edgecolors="white")
    finish(third, third.add_collection(patches), "Rate (kg/ha)")
    for axes in (first, third):
        axes.set(xlim=second.get_xlim(), ylim=second.get_ylim())
    save(figure, "yield")


def site(results: Results) -> None:
    mapped, (figure, maps) = results[2], panels(3, height=2.6)
    raster(maps[0], mapped["OUTPUT"], "Lead (mg/kg) at 0.25 m", norm=LogNorm(20, 2000))
    for band, (axes, depth) in enumerate(zip(maps[1:], (0.25, 0.75))):
        title = f"P(lead > 400) at {depth} m"
        raster(axes, mapped["OUTPUT_EXCEEDANCE"], title, band, cmap="YlOrRd", vmin=0, vmax=1)
    for axes in maps:
        dots(axes, "boreholes")
        for outline in vertices("parcels"):
            axes.plot(*outline.T, color="black", linewidth=0.8)
    save(figure, "site")


def thesis(results: Results) -> None:
    table, (figure, both) = columns(results[0]["OUTPUT"]), panels(2, height=2.3)
    for axes, measure, color in zip(both, ("rmse", "crps"), (BLUE, ORANGE)):
        axes.bar_label(axes.barh(table["method"], table[measure], color=color), fmt=" %.0f")
        axes.set(title=f"{measure.upper()} (mg/kg)", xlim=(0, 1.18 * table[measure].max()))
        axes.invert_yaxis()
    both[1].set_yticks([])
    save(figure, "thesis")


PAGES = {
    "tutorial": tutorial,
    "soil": soil,
    "weather": weather,
    "groundwater": groundwater,
    "lake": lake,
    "yield": harvest,
    "site": site,
    "thesis": thesis,
}


def run(algorithm: Any, values: dict[str, Any]) -> dict[str, Any]:
    import processing

    given = with_defaults(algorithm, values)
    given.pop("REPORT", None)
    return processing.run(algorithm, given)


if __name__ == "__main__":
    application, provider = core.QgsApplication([], False), Provider()
    application.initQgis()
    application.processingRegistry().addProvider(provider)
    for name in sys.argv[1:] or PAGES:
        PAGES[name](follow(name, run))
