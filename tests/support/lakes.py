"""A made-up lake whose depth is known everywhere."""

import numpy as np

ANGLES = np.linspace(0, 2 * np.pi, 61)


class Lake:
    """A lake of 60 straight sides, 1 km across and some 10 m deep, with `count` soundings.

    The depth rises by a `bank`, a function of the distance from the shore. No sounding is nearer
    to the shore than `margin`.
    """

    def __init__(self, seed, count=60, bank=lambda d: 1 - np.exp(-d / 25), margin=3):
        random = np.random.default_rng(seed)
        self._bank, self._phases = bank, random.uniform(0, 7, 3)
        self.shore = 500 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
        self.shore[-1] = self.shore[0]
        places = random.uniform(-500, 500, (4 * count, 2))
        self.places = places[self.inland(places) > margin][:count]
        self.soundings = self.depth(self.places) + random.normal(0, 0.05, count)

    def inland(self, points):
        middles = (self.shore[1:] + self.shore[:-1]) / 2
        radius = np.hypot(*middles[0])
        return radius - (points @ middles.T).max(axis=1) / radius

    def depth(self, points):
        waves = np.sin(points @ np.array([[5, 2, -9], [3, -7, 6]]) / 1000 + self._phases)
        return (10 + waves @ [1.2, 0.9, 0.5]) * self._bank(np.maximum(self.inland(points), 0))

    def points(self, count):
        """Return about so many points on an even grid in the lake."""
        axis = np.linspace(-497, 497, round((count / 0.78) ** 0.5))
        points = np.array(np.meshgrid(axis, axis + 1)).reshape(2, -1).T
        return points[self.inland(points) > 0]
