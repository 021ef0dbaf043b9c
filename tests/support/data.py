import csv
import json
from pathlib import Path

import numpy as np

from qgstat.engine import Feedback, Samples
from qgstat.engine.data.transforms import NormalScores
from qgstat.engine.data.variable import Variable
from qgstat.engine.runtime.job import Job

ROOT = Path(__file__).parents[2]
MEUSE = str(ROOT / "examples/meuse.geojson")
MEUSE_AREA = str(ROOT / "examples/meuse_area.geojson")
MEUSE_DIST = str(ROOT / "examples/meuse_dist.tif")
SPH = "0.05 Nug(0) + 0.59 Sph(897)"

SEVEN_POINTS = np.array(
    [[61, 139], [63, 140], [64, 129], [68, 128], [71, 140], [73, 141], [75, 128.0]]
)
SEVEN_VALUES = np.array([477, 696, 227, 646, 606, 791, 783.0])


class Log(Feedback):
    def __init__(self):
        self.infos, self.warnings = [], []

    def info(self, message):
        self.infos.append(message)

    def warn(self, message):
        self.warnings.append(message)


def quiet(workers=0):
    return Job(Log(), workers)


def as_array(values):
    try:
        return np.array([np.nan if v in (None, "NA") else v for v in values], dtype=float)
    except (TypeError, ValueError):
        return np.array(values, dtype=object)


def reference(name, case=None):
    """The columns of one of R's tables."""
    with open(ROOT / f"tests/reference/{name}.csv") as file:
        rows = [row for row in csv.DictReader(file) if case is None or row["case"] == case]
    return {key: as_array([row[key] for row in rows]) for key in rows[0]}


def meuse():
    """The coordinates, and the columns by name."""
    features = json.loads(Path(MEUSE).read_text())["features"]
    columns = {
        k: as_array([f["properties"][k] for f in features]) for k in features[0]["properties"]
    }
    return np.array([f["geometry"]["coordinates"] for f in features], dtype=float), columns


def log_metal(name="zinc"):
    points, columns = meuse()
    return Samples(points, np.log(columns[name]), name)


def field(seed, count=80, reach=300.0, nugget=0.1, dimensions=2, stretch=None):
    """Points in a square of side 1000, with Gaussian values of exponential covariance."""
    random = np.random.default_rng(seed)
    points = random.random((count, dimensions)) * 1000
    scaled = points if stretch is None else points @ stretch.T
    h = np.linalg.norm(scaled[:, None] - scaled, axis=2)
    covariance = (1 - nugget) * np.exp(-3 * h / reach) + nugget * np.eye(count)
    return points, 10 + np.linalg.cholesky(covariance) @ random.normal(size=count)


def scored(points, values):
    """A variable of normal scores, whose ellipse is searched on its own scale."""
    return Variable(Samples(points, NormalScores.of(values).forward(values)))


def grid_points(x, y):
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2).astype(float)
