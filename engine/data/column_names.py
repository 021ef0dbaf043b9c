"""The usual names of the columns in tables of samples."""

from __future__ import annotations

import re
from collections.abc import Iterable

# Names are compared without case, spaces, punctuation and a unit in brackets. Of the patterns for
# one role, an earlier one is preferred.
_PLACE = "station|well|site|location|loc|borehole|bore|gauge|gage|piezometer|monitoringlocation"
_PATTERNS = {
    "x": (r"x|xcoord(inate)?|coordx|pointx|easting|east|utmx|xutm|utme(asting)?|rechtswert",),
    "y": (r"y|ycoord(inate)?|coordy|pointy|northing|north|utmy|yutm|utmn(orthing)?|hochwert",),
    "longitude": (r"(decimal)?(lon|long|lng|longitude)",),
    "latitude": (r"(decimal)?(lat|latitude)",),
    "station": (
        rf"(sys)?({_PLACE})(id|code|no|nr|number|identifier)",
        rf"({_PLACE})(name)?",
        r"(stn|sampl(e|ing)point|point|hole|core|profile|plot)(id|code|no|name)?",
    ),
    "variable": (
        r"(analyte|constituent|parameter|param|variable|determinand|determinant|substance|compound"
        r"|chemical|characteristic|pollutant|contaminant|element)(name)?",
        r"(analyte|parameter|param|determinand)(code|id)",
    ),
    "result": (
        r"(lab|reported|final)?(result|value|concentration|conc|measurement|reading)"
        r"(measure)?(value|numeric)?",
    ),
    "unit": (r"(result|value|measure|conc)?(units?|uom)(code|name|ofmeasure)?",),
    "qualifier": (
        r"(lab|result|value|data|measure)?(qualifiers?|qual|q|sign|prefix|operator)(code)?",
        r"(is)?(non|not)?detect(ed)?(flag)?|(is)?censored|cens|nd|bdl|(result)?detectioncondition",
        r"(lab|result|value|data|qa|qc)?flags?|remarks?(code|cd)?",
    ),
    "limit": (
        r"(lab)?(reporting(detection)?|quantitation|quantification)limit|rl|loq|lor|pql|mrl",
        r"(method)?(detection|det)limit|lod|mdl|dl",
        r"limit",
    ),
    "date": (
        r"(sampl(e|ed|ing)|collect(ed|ion)|obs|observation|activitystart|visit)(date(time)?|on|at)"
        r"|date(sampled|collected)",
        r"date|datetime|timestamp|datum|fecha",
    ),
    "time": (r"(sampl(e|ing)|collection|obs)?time(ofday)?",),
    "year": (r"year|yr|yyyy|jahr",),
    "month": (r"month|mon|mo|monat",),
    "day": (r"day|dd|dy|da",),
    "day of year": (r"doy|dayofyear|yday|julianday",),
    "hour": (r"hour|hr|hh",),
    "minute": (r"minute",),
    "top": (r"(top|upper|from|start)(depth)?|depth(top|upper|from|start)|(screen|sample)top",),
    "bottom": (
        r"(bottom|bot|lower|to|base|end)(depth)?|depth(bottom|lower|to|base|end)"
        r"|(screen|sample)bottom",
    ),
    "depth": (r"(sampl(e|ing))?depth(interval|range)?|z",),
    "identifier": (
        r"(sample|lab|object|record|row)?(f?id|no|nr|number|code)|sample|name|field\d+",
    ),
}
_UNIT = re.compile(r"\s*[(\[].*[)\]]$|_(m|cm|ft|deg|dd)$")


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.strip().lower()))


def named_as(role: str, names: Iterable[str]) -> list[str]:
    """Return the names that fit a role best, or none."""
    plain = {name: plain_name(name) for name in names}
    for pattern in _PATTERNS[role]:
        if fitting := [name for name in plain if re.fullmatch(pattern, plain[name])]:
            return fitting
    return []


def is_usual_name(name: str) -> bool:
    return any(named_as(role, [name]) for role in _PATTERNS)


def coordinate_columns(names: Iterable[str]) -> tuple[list[str], bool]:
    """Return the one plain pair of coordinates or none, and whether it is named as degrees."""
    names = list(names)
    for axes in (("x", "y"), ("longitude", "latitude")):
        first, second = (named_as(axis, names) for axis in axes)
        if len(first) == len(second) == 1:
            return first + second, axes[0] == "longitude"
    return [], False


def owner_of(field: str, names: Iterable[str], role: str = "qualifier") -> str | None:
    """Return the column that a field's name refers to, as ``Zn_flag`` or ``Zn_unit`` to ``Zn``."""
    whole = plain_name(field)
    for name in names:
        stem = plain_name(name)
        if named_as(role, {whole.removeprefix(stem), whole.removesuffix(stem)} - {whole}):
            return name
    return None
