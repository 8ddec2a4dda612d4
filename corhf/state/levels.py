"""Finding a field's vertical in its dataset."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from corhf.io import units
from corhf.state import conventions, formulas, scales
from corhf.state.beside import Beside
from corhf.state.vertical import LENGTH, OWN, Scale, Vertical

_FROM_THE_SURFACE = r"bottom_top(_stag)?|soil_layers(_stag)?"
_LEVELS = rf"{_FROM_THE_SURFACE}|s_(rho|w)|nvertlevels(p1)?|ilev|sigma|hybrid|model_level_number"
_SURFACE_PRESSURE = "surface_air_pressure", "ps|psfc|sp|aps|surface_pressure"
_GROUND = "surface_altitude", "hgt|orog|hsurf|ter|surface_altitude"


def vertical_of(
    beside: Beside,
    field: xr.Variable,
    coordinate: str | None,
    spare: Sequence[str],
    given: Mapping[Any, str],
) -> Vertical:
    """The vertical of a field, among whose `spare` dimensions are its levels, if it has several.

    `coordinate` is one that is marked or named as vertical. `given` is the option `vertical`.
    """
    sums = {kind: summands(text) for kind, text in given.items()}
    sums = {kind: names for kind, names in sums.items() if None not in map(beside.dims, names)}
    measures = {
        name: scales.kind_of(name, variable)
        for name, variable in beside.numeric.items()
        if beside.dims(name) is not None and (name == coordinate or scales.is_measure(beside, name))
    }
    offered = [names[0] for names in sums.values()] + ([coordinate] if coordinate else [])
    known = [name for name, kind in measures.items() if kind != OWN]
    dim = _dimension(beside, spare, offered) or next(filter(_is_named, spare), None)
    dim = dim or _dimension(beside, spare, known)
    pressure = _at_surface(beside, spare, *_SURFACE_PRESSURE, "Pa")
    ground = _at_surface(beside, spare, *_GROUND, "m")
    vertical = Vertical(surface_pressure=pressure, ground=ground)
    if dim is None:
        listed = (field.attrs | field.encoding).get("coordinates")
        own = [*field.dims, *(beside.dataset.coords if listed is None else str(listed).split())]
        single = [name for name in known if name in own and not beside.own_dims(name)]
        found = [scales.scale_of(beside, [name], None, measures[name]) for name in single]
        return replace(vertical, scales=tuple(found) if len(found) == 1 else ())

    if coordinate is None or beside.own_dims(coordinate) != [dim]:
        coordinate = dim if dim in beside.numeric else None
    along = {name: kind for name, kind in measures.items() if dim in (beside.dims(name) or ())}
    sums = {kind: names for kind, names in sums.items() if dim in (beside.dims(names[0]) or ())}
    vertical = _with_scales(replace(vertical, dim=dim), beside, coordinate, along, sums)
    airy = pressure is not None or str(field.attrs.get("standard_name")).startswith("air_")
    attrs = beside.dataset.variables[coordinate].attrs if coordinate else {}
    return replace(vertical, size=beside.sizes[dim], sense=_sense(vertical, attrs, airy))


def summands(text: str) -> list[str]:
    return [name.strip() for name in text.split("+")]


def _is_named(dim: str) -> bool:
    return conventions.is_named("Z", dim) or re.fullmatch(_LEVELS, dim.lower()) is not None


def _dimension(beside: Beside, spare: Sequence[str], names: Sequence[str]) -> str | None:
    """The one spare dimension of the first of some variables that has one."""
    each = ([dim for dim in beside.dims(name) or () if dim in spare] for name in names)
    return next((dims[0] for dims in each if len(dims) == 1), None)


def _with_scales(
    vertical: Vertical,
    beside: Beside,
    coordinate: str | None,
    measures: Mapping[str, str],
    sums: Mapping[str, list[str]],
) -> Vertical:
    """One scale of each kind: the user's, or else the first that the file has."""
    dim = str(vertical.dim)
    standard, terms = formulas.formula_of(beside, dim, coordinate)
    found = [scales.scale_of(beside, names, dim, kind) for kind, names in sums.items()]
    own = next((scale for scale in found if scale.name == coordinate), None)
    parametric, lacking = standard in formulas.PARAMETRIC, {}
    if coordinate and own is None:
        kind = OWN if parametric else measures.get(coordinate, OWN)
        found.append(own := scales.scale_of(beside, [coordinate], dim, kind))
    found += formulas.of_wrf(beside, dim)

    def add(fitting: bool) -> None:
        others = [name for name in measures if name not in (coordinate, *terms.values())]
        for name in sorted(others, key=lambda name: -len(beside.own_dims(name))):
            taken = {OWN, *(scale.kind for scale in found)}
            nominal = terms and beside.own_dims(name) == [dim]
            if beside.fits(name) == fitting and measures[name] not in taken and not nominal:
                found.append(scales.scale_of(beside, [name], dim, measures[name]))

    add(fitting=True)
    if terms and formulas.kind_of(standard) not in (scale.kind for scale in found):
        if isinstance(result := formulas.evaluated(beside, dim, standard, terms), Scale):
            found.append(result)
        else:
            lacking[formulas.kind_of(standard)] = result
    add(fitting=False)
    if coordinate and parametric and not terms and own and own.unit and coordinate in measures:
        doubt = f"{coordinate} has no formula_terms, so its levels are taken to be flat."
        nominal = scales.scale_of(beside, [coordinate], dim, measures[coordinate])
        found.append(replace(nominal, doubt=doubt))
    # Of the metres that may run either way, only the coordinate itself is of use.
    found = [s for s in found if s.kind != OWN and (s.kind != LENGTH or s is own)]
    first = {scale.kind: scale for scale in reversed(found)}
    kept = tuple(scale for scale in found if first[scale.kind] is scale)
    return replace(vertical, coordinate=own, scales=kept, standard_name=standard, lacking=lacking)


def _sense(vertical: Vertical, attrs: Mapping, airy: bool) -> int:
    """Whether a coordinate of no known kind grows away from the surface (1), or towards it (−1).

    CF's `positive` does not say, since `down` serves both the air's sigma and the sea's.
    """
    standard, coordinate = vertical.standard_name, vertical.coordinate
    if coordinate is None:
        return int(re.fullmatch(_FROM_THE_SURFACE, str(vertical.dim)) is not None)
    values, name = coordinate.values.values, coordinate.name.lower()
    if coordinate.kind != OWN or (vertical.scales and standard not in formulas.PARAMETRIC):
        return 0  # Its scales say.
    if values.max() <= 0:
        return -1
    if standard in formulas.PARAMETRIC:
        if standard == formulas.HYBRID and str(attrs.get("positive")).lower() == "up":
            return 0 if vertical.scales else 1
        return -1 if standard in ("atmosphere_sigma_coordinate", formulas.HYBRID) else 1
    positive = str(attrs.get("positive", "")).lower()
    fraction = values.min() > 0 and values.max() <= 1
    if fraction and (positive == "down" or re.match("sig|eta|zn[uw]", name)):
        return -1
    if positive == "down" and airy:
        return -1
    return int(positive == "up" and airy or name.startswith(("z", "bottom_top")))


def _at_surface(
    beside: Beside, spare: Sequence[str], standard: str, form: str, unit: str
) -> xr.Variable | None:
    for name, variable in beside.numeric.items():
        marked = variable.attrs.get("standard_name") == standard
        if not (marked or re.fullmatch(form, name.lower())):
            continue
        dims = beside.dims(name)
        if dims is None or {*dims} & {*spare}:
            continue
        factor = units.factor(units.stated(variable.attrs.get("units")) or unit * marked, unit)
        if factor > 0:
            return beside.mean(name) * factor
    return None
