"""Made-up harvests whose truth and faults are known."""

from dataclasses import dataclass, replace

import numpy as np

from qgstat.engine.cleaning.clean import Readings

PATCH, PATCH_RADIUS = 120 + 110j, 22


def ground(seed, scale=40.0, stretch=1.0, angle=0.0):
    """A random function of complex places with variance 1, stretched along an angle from east."""
    random = np.random.default_rng([seed, 1])
    waves = random.normal(size=(2, 100)) / np.sqrt(random.chisquare(3, 100)) / scale
    phases = random.uniform(0, 2 * np.pi, 100)

    def at(places):
        turned, total = places * np.exp(-1j * angle), np.zeros(len(places))
        for east, north, phase in zip(*waves, phases):
            total += np.cos(turned.real * east / stretch + turned.imag * north + phase)
        return total / np.sqrt(50)

    return at


def crop(seed, **shape):
    """Some 8 tons a hectare, with a round patch that has a third of that."""
    field = ground(seed, **shape)
    return lambda at: (8 + 1.2 * field(at)) * np.where(abs(at - PATCH) < PATCH_RADIUS, 0.35, 1)


def _line(corners, step):
    along = np.r_[0, np.cumsum(np.abs(np.diff(corners)))]
    return np.interp(np.arange(0, along[-1], step), along, corners)


def route(kind="straight", count=24, length=300.0, spacing=9.0, step=2.0):
    """The complex places of each stretch that is logged without a gap."""
    x = np.linspace(0, length, 200)
    bend = 25 * np.sin(x / 60) if kind == "curved" else 0
    lines = [x + 1j * (k * spacing + bend) for k in range(count)]
    if kind != "one way":
        lines = [line[:: (-1) ** k] for k, line in enumerate(lines)]
    if kind == "turns":
        arc = spacing / 2 * (1j - 1j * np.exp(1j * np.linspace(0, np.pi, 12)))
        lines = [
            np.concatenate(
                [
                    np.r_[line, line[-1] + (-arc.conj() if k % 2 else arc)]
                    for k, line in enumerate(lines)
                ]
            )
        ]
    box = np.array([0, length, length + 1j * (count - 1) * spacing, 1j * (count - 1) * spacing, 0])
    outward = spacing * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])
    if kind == "headland":
        lines = [box + 2 * outward, box + outward, *lines]
    if kind == "rounds":
        lines = [box - k * outward for k in range(count // 2)]
    if kind == "pivot":
        angle = np.linspace(2 * np.pi, count * np.pi * 1.3, 4000)
        lines = [PATCH - 50 + spacing * angle / (2 * np.pi) * np.exp(1j * angle)]
    return [_line(line, step) for line in lines]


@dataclass
class Harvest:
    """`faults` names what is wrong with each reading, and `cut` is where its crop stood."""

    places: np.ndarray
    values: np.ndarray
    times: np.ndarray
    faults: np.ndarray
    cut: np.ndarray
    passes: np.ndarray

    def taken(self, rows):
        return Harvest(*(column[rows].copy() for column in vars(self).values()))

    def shuffled(self):
        return self.taken(np.random.default_rng(0).permutation(len(self.values)))

    def by_two_machines(self):
        """Each machine drives every other pair of passes, and the rows are sorted by time."""
        times = self.times.copy()
        for machine in (0, 1):
            mine = self.passes // 2 % 2 == machine
            times[mine] = np.cumsum(np.minimum(np.diff(self.times[mine], prepend=-30), 30))
        return replace(self, times=times).taken(np.argsort(times, kind="stable"))

    @property
    def coordinates(self):
        return np.column_stack([self.places.real, self.places.imag])

    def readings(self, timed=False):
        return Readings(self.coordinates, self.values, self.times if timed else None)


def harvest(
    seed, truth=None, way=None, noise=0.05, wobble=0.1, delay=0, ramp=0, offsets=0.0, faults=0.0,
    interval=1.0,
):  # fmt: skip
    """`delay` and `ramp` count readings. `noise` and `offsets` are relative. `faults` is the share
    of each of spikes, zeros, negative values, stops and repeats.
    """
    random, truth, parts, now = np.random.default_rng(seed), truth or crop(seed), [], 0.0
    for number, line in enumerate(way or route()):
        count = len(line)
        slots = np.arange(count)
        cut = line[np.clip(slots - delay, 0, count - 1)]
        flow = np.where((slots < delay) | (slots >= count + delay), 0.0, 1.0)
        if ramp:
            flow *= np.clip((slots - delay + 1) / (ramp + 1), 0, 1)
            flow *= np.clip((count - slots) / (ramp // 2 + 1), 0, 1)
        gain = np.exp(random.normal(0, offsets) + random.normal(0, noise, count))
        places = line + wobble * (random.normal(size=count) + 1j * random.normal(size=count))
        names = np.where(flow < 1, "ramp", "").astype(object)
        parts.append((places, flow * gain, now + interval * slots, names, cut, slots * 0 + number))
        now += interval * count + 30
    result = Harvest(*map(np.concatenate, zip(*parts)))
    result.values *= truth(result.cut)
    return _spoiled(result, faults, wobble, interval, random) if faults else result


def _spoiled(clean, share, wobble, interval, random):
    sound = random.permutation(np.flatnonzero(clean.faults == ""))
    count = int(share * len(sound))
    spikes, zeros, negatives, repeats, stops = sound[: 5 * count].reshape(5, -1)
    clean.values[spikes] *= random.choice([0.2, 2, 3, 10], count)
    clean.values[zeros], clean.values[negatives] = 0, -random.uniform(0, 5, count)
    clean.faults[spikes], clean.faults[zeros] = "spike", "dropout"
    clean.faults[negatives] = "impossible"
    copies = np.ones(len(clean.values), dtype=np.intp)
    copies[repeats], copies[stops[::8]] = 2, 9
    rows = np.repeat(np.arange(len(copies)), copies)
    result, is_copy = clean.taken(rows), np.r_[False, np.diff(rows) == 0]
    is_stop = is_copy & (copies[rows] > 2)
    result.faults[is_copy], result.faults[is_stop] = "repeat", "stop"
    result.places[is_stop] += wobble * (random.normal(size=(is_stop.sum(), 2)) @ [1, 1j])
    result.values[is_stop] *= random.uniform(0, 2, is_stop.sum())
    result.times += interval * np.cumsum(is_stop)
    return result
