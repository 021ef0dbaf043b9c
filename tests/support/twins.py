"""Slow, obvious versions of the engine's kernels, one target or one pair at a time."""

from fractions import Fraction

import numpy as np

from qgstat.engine.geometry.space import Separation


def gamma(model, vectors):
    return model.at(Separation.of(np.moveaxis(np.atleast_2d(vectors), -1, 0)))


def _side(a, b, c):
    (ax, ay), (bx, by), (cx, cy) = ([Fraction(float(v)) for v in p[:2]] for p in (a, b, c))
    area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
    return (area > 0) - (area < 0)


def on_line(point, line):
    return any(
        (np.minimum(a, b) <= point[:2]).all()
        and (point[:2] <= np.maximum(a, b)).all()
        and _side(a, b, point) == 0
        for a, b in zip(line, line[1:])
    )


def inside(point, ring):
    return (
        sum(
            (a[1] > point[1]) != (b[1] > point[1])
            and _side(a, b, point) == (1 if b[1] > a[1] else -1)
            for a, b in zip(ring, ring[1:])
        )
        % 2
        == 1
    )


def separated(target, sample, line):
    """Appendix B of the gstat manual, in exact arithmetic."""
    if on_line(target, line) or on_line(sample, line):
        return False
    if (line[0] == line[-1]).all():
        return inside(target, line) != inside(sample, line)
    crossings = sum(
        _side(target, sample, a) * _side(target, sample, b) < 0
        and _side(a, b, target) * _side(a, b, sample) < 0
        for a, b in zip(line, line[1:])
    )
    return crossings % 2 == 1


def neighbors(points, target, rules, model=None, left_out=-1):
    vectors = points - target
    distance = np.linalg.norm(vectors, axis=1)
    lines = rules.edges.polylines.lines if rules.edges else []
    late = bool(rules.edges) and rules.edges.after_search

    def visible(rows):
        return [i for i in rows if not any(separated(target, points[i], line) for line in lines)]

    everyone = [i for i in np.argsort(distance, kind="stable") if i != left_out]
    reach = np.abs(vectors).max(axis=1) if rules.square else distance
    chosen = [i for i in everyone if reach[i] <= rules.radius]
    chosen = chosen if late else visible(chosen)
    if rules.variogram_distance:
        chosen.sort(key=lambda i: gamma(model, vectors[i])[0])
    chosen = chosen[: rules.max_points or None]
    if rules.max_per_sector:
        sectors = [tuple(vectors[i] > 0) for i in chosen]
        chosen = [
            i for k, i in enumerate(chosen) if sectors[:k].count(sectors[k]) < rules.max_per_sector
        ]
    chosen = visible(chosen) if late else chosen
    if len(chosen) >= rules.min_points:
        return chosen
    if not rules.force:
        return []
    return visible(everyone[: rules.min_points]) if late else visible(everyone)[: rules.min_points]


def covariance(model, first, second, nugget=("Nug",)):
    """Between two sets of points; only the named nugget terms count. No sill gives -γ."""
    total = np.zeros((len(first), len(second)))
    for s in model.structures:
        if not s.is_nugget or s.code in nugget:
            unit = s.unit(Separation.of(np.moveaxis(first[:, None] - second, -1, 0)))
            total += s.partial_sill * (s.has_sill - unit)
    return total


def joint(variables, models, rows, blocks):
    """V among the chosen samples, their covariances with the targets, and the targets' own.

    `blocks` holds each target's points and weights. Targets are ordered by variable first.
    """
    names = [v.name for v in variables]
    sites = [v.samples.coordinates[r] for v, r in zip(variables, rows)]
    counted = ("Nug",) if len(blocks[0][1]) == 1 else ()

    def pair(a, b, first, second, nugget):
        model = models.get(a, b)
        return (
            covariance(model, first, second, nugget)
            if model
            else np.zeros((len(first), len(second)))
        )

    among = np.block(
        [
            [pair(a, b, p, q, ("Nug", "Err")) for b, q in zip(names, sites)]
            for a, p in zip(names, sites)
        ]
    )
    noise = [
        np.zeros(len(v.samples)) if v.samples.error_variances is None else v.samples.error_variances
        for v in variables
    ]
    among += np.diag(np.concatenate([own[r] for own, r in zip(noise, rows)]))
    cross = np.block(
        [
            [pair(a, b, p, q, counted) @ w[:, None] for b in names for q, w in blocks]
            for a, p in zip(names, sites)
        ]
    )
    own = np.array(
        [
            [v @ pair(a, b, p, q, counted) @ w for b in names for q, w in blocks]
            for a in names
            for p, v in blocks
        ]
    )
    return among, cross, own


def base_functions(trend, points, covariates):
    x = np.column_stack([points, np.zeros((len(points), 3 - points.shape[1]))]) / 1000
    degrees = range(trend.degree + 1)
    powers = [
        (i, j, k) for i in degrees for j in degrees for k in degrees if i + j + k <= trend.degree
    ]
    usable = [p for p in powers if not any(p[points.shape[1] :]) and (any(p) or trend.intercept)]
    return np.column_stack(
        [np.prod(x**p, axis=1) for p in usable] + [covariates[n] for n in trend.covariates]
    )


def krige(variables, models, rows, blocks, covariates=None, merged=False):
    """The bordered system by pivoted elimination: predictions, their covariances, multipliers."""
    from scipy.linalg import block_diag

    among, cross, own = joint(variables, models, rows, blocks)
    values, means, designs, bases = [], [], [], []
    for variable, r in zip(variables, rows):
        samples, trend = variable.samples, variable.trend
        design = base_functions(trend, samples.coordinates, samples.covariates)[r]
        base = np.array(
            [
                w
                @ base_functions(
                    trend, q, {k: np.full(len(q), c[t]) for k, c in (covariates or {}).items()}
                )
                for t, (q, w) in enumerate(blocks)
            ]
        )
        known = (
            np.zeros(base.shape[1]) if trend.coefficients is None else np.array(trend.coefficients)
        )
        values.append(samples.values[r] - design @ known)
        means.append(base @ known)
        unknown = slice(None if trend.coefficients is None else 0)
        designs.append(design[:, unknown])
        bases.append(base[:, unknown])
    design, base = block_diag(*designs), block_diag(*bases)
    if merged:
        intercepts = np.cumsum([0] + [d.shape[1] for d in designs[:-1]])
        design, base = (
            np.column_stack([m[:, intercepts].sum(axis=1), np.delete(m, intercepts, 1)])
            for m in (design, base)
        )
    system = np.block([[among, design], [design.T, np.zeros((design.shape[1],) * 2)]])
    right = np.vstack([cross, base.T])
    solution = np.linalg.solve(system, right)
    predictions = np.concatenate(values) @ solution[: len(among)] + np.concatenate(means)
    return predictions, own - right.T @ solution, -np.diag(base @ solution[len(among) :])
