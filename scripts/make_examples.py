"""Writes the made-up data of the recipes into examples/. Run it with scripts/in-qgis."""

from __future__ import annotations

import json
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.path import Path as Outline
from osgeo import gdal, osr
from scipy.interpolate import splev, splprep
from scipy.spatial import cKDTree

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
# The CRS is that of the Meuse data, so that QGIS never asks how to transform one into the other.
EPSG = 28992
ORIGIN = np.array([150_000.0, 420_000.0])

Surface = Callable[[np.ndarray], np.ndarray]


def surface(generator: np.random.Generator, scale: Any) -> Surface:
    """A random function of (n, 2) places, with variance 1 and a Matérn covariance (κ = 1.5)."""
    waves = generator.normal(size=(400, 2)) / np.sqrt(generator.chisquare(3, (400, 1))) / scale
    phases = generator.uniform(0, 2 * np.pi, 400)
    return lambda places: np.cos(places @ waves.T + phases).sum(axis=1) / np.sqrt(200)


def scattered(
    generator: np.random.Generator, count: int, spacing: float, outline: Any, *holes: Any
) -> np.ndarray:
    """Random places inside a polygon, at least `spacing` apart."""
    places = np.empty((0, 2))
    while len(places) < count:
        place = generator.uniform(np.min(outline, axis=0), np.max(outline, axis=0))
        inside = [Outline(ring).contains_point(place) for ring in (outline, *holes)]
        if inside[0] and not any(inside[1:]) and (np.hypot(*(places - place).T) > spacing).all():
            places = np.vstack([places, place])
    return places


def rounded_off(corners: Any, count: int) -> np.ndarray:
    """A smooth ring through the corners."""
    curve, _ = splprep(np.array([*corners, corners[0]], dtype=float).T, s=0, per=True)
    return np.array(splev(np.linspace(0, 1, count, endpoint=False), curve)).T


def placed(points: Any) -> list:
    return np.round(ORIGIN + points, 1).tolist()


def polygon(*rings: Any) -> dict:
    return {"type": "Polygon", "coordinates": [placed([*ring, ring[0]]) for ring in rings]}


def write_layer(name: str, geometries: list[dict], /, **fields: Any) -> None:
    path = EXAMPLES / f"{name}.geojson"
    path.parent.mkdir(exist_ok=True)
    columns = {key: np.asarray(values).tolist() for key, values in fields.items()}
    features = []
    for row, geometry in enumerate(geometries):
        properties = {key: values[row] for key, values in columns.items()}
        feature = {"type": "Feature", "properties": properties, "geometry": geometry}
        features.append(json.dumps(feature, separators=(",", ":")))
    crs = json.dumps({"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{EPSG}"}})
    head = f'{{"type": "FeatureCollection", "name": "{path.stem}", "crs": {crs}, "features": [\n'
    path.write_text(head + ",\n".join(features) + "\n]}\n", "utf-8")


def write_points(name: str, places: np.ndarray, **fields: Any) -> None:
    write_layer(name, [{"type": "Point", "coordinates": one} for one in placed(places)], **fields)


def farm(generator: np.random.Generator) -> None:
    outline = [(0, 40), (760, 0), (900, 330), (820, 610), (330, 640), (40, 480)]
    places = scattered(generator, 100, 35, outline)
    places = places[
        np.hypot(*(places - (720, 470)).T) > 170
    ]  # A corner that was too wet to sample.
    texture, acidity, manure, silt = (surface(generator, s)(places) for s in (130, 90, 80, 150))
    noise = generator.normal(size=(4, len(places)))
    parts = np.exp([0.9 - 0.45 * texture, 0.5 + 0.2 * silt + 0.04 * noise[0], 0.35 * texture])
    sand, silt, _ = np.round(100 * parts / parts.sum(axis=0), 1)
    write_layer("farm/farm", [polygon(outline)], name=["farm"])
    write_points(
        "farm/soil",
        places,
        pH=np.round(6.1 + 0.35 * acidity + 0.2 * texture + 0.1 * noise[1], 2),
        phosphorus=np.round(22 * np.exp(0.55 * manure + 0.12 * noise[2]), 1),
        sand=sand,
        silt=silt,
        clay=np.round(100 - sand - silt, 1),
    )


def weather(generator: np.random.Generator) -> None:
    hills, (width, height), cell = surface(generator, 7000), (60_000, 45_000), 750

    def elevation(places: np.ndarray) -> np.ndarray:
        return np.round(450 * np.exp(0.5 * hills(places)))

    box = [(0, 0), (width, 0), (width, height), (0, height)]
    stations, days = scattered(generator, 35, 4500, box), 14
    heights, local = elevation(stations), 0.4 * surface(generator, 4000)(stations)
    anomaly, temperatures, rains = surface(generator, 16_000)(stations), [], []
    for day in range(days):
        anomaly = 0.8 * anomaly + 0.6 * surface(generator, 16_000)(stations)
        air = 15 + 2.5 * np.sin(day / 2.5) - 0.0065 * heights + anomaly + local
        temperatures.append(air + generator.normal(0, 0.2, len(stations)))
        wetness = surface(generator, 12_000)(stations) - 0.6 * np.sin(day / 2.5) + heights / 1500
        rains.append(4 * np.maximum(wetness - 0.2, 0) ** 1.6)
    kept = generator.random(days * len(stations)) > 0.1
    day, station = np.divmod(np.flatnonzero(kept), len(stations))
    write_points(
        "weather/stations",
        stations[station],
        station=[f"S{number + 1:02}" for number in station],
        date=[str(date(2024, 5, 1) + timedelta(int(number))) for number in day],
        temperature=np.round(np.ravel(temperatures)[kept], 1),
        rain=np.round(np.ravel(rains)[kept], 1),
    )
    x, y = np.meshgrid(np.arange(cell / 2, width, cell), np.arange(height - cell / 2, 0, -cell))
    raster = gdal.GetDriverByName("GTiff").Create(
        str(EXAMPLES / "weather/elevation.tif"), *x.shape[::-1], 1, gdal.GDT_Int16
    )
    raster.SetGeoTransform((ORIGIN[0], cell, 0, ORIGIN[1] + height, 0, -cell))
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(EPSG)
    raster.SetSpatialRef(crs)
    raster.WriteArray(elevation(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape))


AQUIFER = [(0, 0), (6000, 0), (6000, 4500), (0, 4500)]
FAULT = np.array([(1900, -1900), (2900, 1500), (3100, 2600), (3500, 3500)])


def side_of_the_fault(places: np.ndarray) -> np.ndarray:
    """About -1 west of the fault and 1 east of it. It jumps across the fault, and nowhere else."""
    from_tip = places - FAULT[-1]
    bearing = np.arctan2(from_tip[:, 0], from_tip[:, 1])
    is_east = places[:, 0] > np.interp(places[:, 1], FAULT[:, 1], FAULT[:, 0])
    bearing[is_east & (bearing < 0) & (from_tip[:, 1] < 0)] += 2 * np.pi
    return bearing / np.pi * np.tanh(np.hypot(*from_tip.T) / 1200)


def solvent(places: np.ndarray, years: int) -> np.ndarray:
    """A plume in µg/l that drifts with the groundwater and decays, so many years on."""
    offsets = (places - (1500 + 15 * years, 1900 + 35 * years)) / (520, 750)
    return 180 * np.exp(-(offsets**2).sum(axis=1) / 2 - 0.13 * years)


def monitoring(generator: np.random.Generator) -> None:
    """Eight yearly rounds. From 2020 on, a well field east of the fault draws the head down."""
    wells = scattered(generator, 48, 480, AQUIFER)
    side, number = side_of_the_fault(wells), np.arange(len(wells))
    level = 32 - 4 * side - wells[:, 0] / 2000 + 0.7 * surface(generator, 900)(wells)
    cone = np.exp(-(((wells - (4300, 1500)) / 1100) ** 2).sum(axis=1) / 2) * (side > 0)
    patchiness = 0.2 * surface(generator, 300)(wells)
    rows = []
    for years in range(8):
        weather = 0.03 * generator.normal() + 0.05 * surface(generator, 1000)(wells)
        head = level + weather - 0.6 * max(years - 2, 0) * cone
        head += generator.normal(0, 0.03, len(wells))
        tce = solvent(wells, years) * np.exp(patchiness + generator.normal(0, 0.1, len(wells)))
        # Some wells were given up after 2020, and others drilled then.
        for k in np.flatnonzero(number % 8 != (0 if years > 3 else 1)):
            result = "<1" if tce[k] < 1 else f"{tce[k]:.1f}"
            rows.append((k, f"OW {k + 1}", f"{2017 + years}-04-15", round(head[k], 2), result))
    numbers, names, dates, heads, results = zip(*rows)
    fields = {"well": names, "date": dates, "head": heads, "tce": results}
    write_points("aquifer/monitoring", wells[list(numbers)], **fields)


def aquifer(generator: np.random.Generator) -> None:
    wells = scattered(generator, 90, 220, AQUIFER)
    side = side_of_the_fault(wells)
    head = 32 - 4 * side - wells[:, 0] / 2000 + 0.7 * surface(generator, 900)(wells)
    logarithm = 1.2 - 0.9 * side + 0.9 * surface(generator, 650)(wells)
    arsenic = np.exp(logarithm + generator.normal(0, 0.15, len(wells)))
    write_layer("aquifer/aquifer", [polygon(AQUIFER)], name=["aquifer"])
    line = {"type": "LineString", "coordinates": placed(FAULT)}
    write_layer("aquifer/fault", [line], name=["fault"])
    write_points("aquifer/wells", wells, well=[f"MW {k}" for k in range(1, len(wells) + 1)])
    head = np.round(head + generator.normal(0, 0.08, len(wells)), 2)
    rows = ["Well,Analyte,Result,Unit"]
    for k, (level, value) in enumerate(zip(head, np.round(arsenic, 1))):
        # Every sixth sample went to another laboratory, which has its own habits.
        prefix, scale, unit = ("mw", 1000, "mg/L") if k % 6 == 5 else ("MW ", 1, "ug/l")
        result = f"ND<{2 / scale:g}" if arsenic[k] < 2 else f"{value / scale:g}"
        rows += [f"MW {k + 1},head,{level},m", f"{prefix}{k + 1},arsenic,{result},{unit}"]
    (EXAMPLES / "aquifer/results.csv").write_text("\n".join(rows) + "\n", "utf-8")


def lake(generator: np.random.Generator) -> None:
    south = [(200, 500), (1200, 150), (2600, 100), (3700, 450), (4200, 1300), (3800, 2200)]
    north = [(2700, 2600), (1400, 2550), (400, 2200), (350, 1570), (1300, 1430), (2300, 1440)]
    spit = [(2750, 1380), (2300, 1320), (1300, 1300), (350, 1180)]
    shore = rounded_off(south + north + spit, 110)
    island = rounded_off([(3250, 900), (3500, 880), (3560, 1100), (3330, 1150)], 14)
    places = scattered(generator, 60, 240, shore, island)
    # A river feeds the southern arm, and its nutrients thin out on their way around the spit.
    x, y = places.T
    along = np.where(x > 2750, np.arctan2(y - 1380, x - 2750), np.sign(y - 1380) * np.pi / 2)
    along = 500 * along + np.sign(y - 1380) * np.maximum(2750 - x, 0)
    level = 2.5 - along / 3000 + 0.15 * surface(generator, 400)(places)
    write_layer("lake/lake", [polygon(shore, island)], name=["lake"])
    chlorophyll = np.exp(level + generator.normal(0, 0.04, len(places)))
    write_points("lake/water_samples", places, chlorophyll=np.round(chlorophyll, 1))
    # The boat follows lines from south to north, and turns where the water gets too shallow.
    depth, tracks = lake_bed(generator, shore, island), np.mgrid[300:4200:260, 0:2700:70]
    tracks = tracks.reshape(2, -1).T + generator.normal(0, 4, (tracks[0].size, 2))
    tracks = tracks[depth(tracks) > 3]
    soundings = depth(tracks) + generator.normal(0, 0.08, len(tracks))
    write_points("lake/soundings", tracks, depth=np.round(soundings, 1))


def lake_bed(generator: np.random.Generator, shore: np.ndarray, island: np.ndarray) -> Surface:
    """The depth in meters, which is 0 on land. The bank is steeper here than there."""
    floor, steepness = surface(generator, 900), surface(generator, 1200)
    shares = np.linspace(0, 1, 60)[:, None, None]
    edges = [ring + shares * (np.roll(ring, 1, axis=0) - ring) for ring in (shore, island)]
    edge = cKDTree(np.vstack([np.vstack(points) for points in edges]))

    def depth(places: np.ndarray) -> np.ndarray:
        is_wet = Outline(shore).contains_points(places) & ~Outline(island).contains_points(places)
        bank = -np.expm1(-edge.query(places)[0] / (70 * np.exp(0.3 * steepness(places))))
        return is_wet * bank * 12 * np.exp(0.2 * floor(places))

    return depth


def harvest(generator: np.random.Generator) -> None:
    heavy, silt = surface(generator, 70), surface(generator, 60)
    # The crop follows the clay, and the harvester goes back and forth with a reading every 5 m.
    x, y = np.meshgrid(np.arange(2.5, 400, 5), np.arange(6.0, 288, 12))
    x[1::2] = x[1::2, ::-1]
    places = np.column_stack([x.ravel(), y.ravel()])
    crop = (8 + 1.2 * heavy(places) + 0.5 * surface(generator, 14)(places)).reshape(x.shape)
    # The grain reaches the sensor two readings late, and its flow takes three more to build up.
    flow = np.clip((np.arange(x.shape[1]) - 1) / 4, 0, 1)
    widths = generator.normal(1, 0.07, (len(x), 1))
    tons = (np.roll(crop, 2, axis=1) * flow * widths).ravel() + generator.normal(0, 0.25, x.size)
    faults = generator.permutation(x.size)[:48].reshape(4, -1)
    tons[faults[0]] *= 3
    tons[faults[1]], tons[faults[2]] = 0, -1
    rows = np.sort(np.r_[np.arange(x.size), faults[3]])
    places += generator.normal(0, 0.2, places.shape)
    write_points("harvest/harvest", places[rows], tons=np.round(tons[rows], 2))
    cores = scattered(generator, 50, 35, [(0, 0), (400, 0), (400, 288), (0, 288)])
    clay = 22 + 4 * heavy(cores) + 2 * silt(cores) + generator.normal(0, 0.8, len(cores))
    write_points("harvest/cores", cores, clay=np.round(clay, 1))
    corners = np.array([(0, 0), (100, 0), (100, 144), (0, 144)])
    plots = [polygon(corners + (west, south)) for south in (144, 0) for west in range(0, 400, 100)]
    write_layer("harvest/plots", plots, plot=list("ABCDEFGH"))


def lead_in_soil(generator: np.random.Generator) -> Surface:
    """The lead in mg/kg at (n, 3) places and depths: two spills, which thin out downward."""
    shallow, deep = surface(generator, 9), surface(generator, 9)

    def lead(places: np.ndarray) -> np.ndarray:
        plane, depth = places[:, :2], places[:, 2]
        furnace = 3.4 * np.exp(-(((plane - (38, 48)) / (30, 22)) ** 2).sum(axis=1))
        heap = 2.4 * np.exp(-(((plane - (88, 22)) / (16, 14)) ** 2).sum(axis=1))
        patches = np.cos(depth * 0.7) * shallow(plane) + np.sin(depth * 0.7) * deep(plane)
        noise = generator.normal(0, 0.25, len(places))
        return 70 * np.exp((furnace + heap) * (1 - depth / 3) - 0.8 * depth + 0.5 * patches + noise)

    return lead


def site(generator: np.random.Generator) -> None:
    lead = lead_in_soil(generator)
    works, gardens = [(0, 0), (70, 0), (70, 80), (0, 80)], [(70, 0), (120, 0), (110, 80), (70, 80)]
    holes = scattered(generator, 48, 9, [(0, 0), (120, 0), (110, 80), (0, 80)])
    write_layer("site/parcels", [polygon(works), polygon(gardens)], name=["works", "gardens"])
    write_points("site/boreholes", holes, borehole=[f"BH{k}" for k in range(1, len(holes) + 1)])
    rows = ["Borehole,Top,Bottom,Lead"]
    for number, hole in enumerate(holes, 1):
        for top in np.arange(0, 2, 0.5):
            (value,) = lead(np.array([[*hole, top + 0.25]]))
            result = round(value) if value >= 20 else "<20"
            rows.append(f"BH{number},{top:g},{top + 0.5:g},{result}")
    (EXAMPLES / "site/analyses.csv").write_text("\n".join(rows) + "\n", "utf-8")


if __name__ == "__main__":
    for seed, write in enumerate((farm, weather, aquifer, lake, harvest, monitoring)):
        write(np.random.default_rng(seed))
    site(np.random.default_rng(20))
