"""The variable that says where a field has values: the one that is named, or else one that fits."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from corhf.errors import InputError, unknown
from corhf.state.beside import Beside
from corhf.state.missing import FILL

# Each with the value that it has at sea, where that is known.
_STANDARD_NAMES = {"sea_binary_mask": 1, "land_binary_mask": 0}
_OF_OCEAN_MODELS = r"mask_(rho|u|v|psi)|[tuvf]mask(util)?|wet(_[uvc])?|mask[CWS]"
_NAMES = {_OF_OCEAN_MODELS: 1, r"(sea|ocean)_?mask": 1, r"land_?(sea_?)?mask|lsm": 0, "mask": None}


class LandMask(NamedTuple):
    """`present` is true where a field has values, along some of its dimensions."""

    name: str
    present: xr.Variable


def mask_of(beside: Beside, name: str, given: str | None, at_sea: bool) -> LandMask | None:
    """`at_sea` says that the field is known to be of the ocean.

    The air has values on both sides of a coast. So for other fields a mask counts only if it is an
    ocean model's own, or if the field holds one and the same number all over one side of it.
    """
    if given is not None:
        return None if given == "none" else _named(beside, name, given)
    masks = {
        other: (ones, sea)
        for other, sea in _candidates(beside).items()
        if other != name and _covers(beside, other) and (ones := _ones(beside, other)) is not None
    }
    sure = [
        LandMask(other, ones if sea else ~ones)
        for other, (ones, sea) in masks.items()
        if sea is not None and (at_sea or re.fullmatch(_OF_OCEAN_MODELS, other))
    ]
    if len(sure) == 1:
        return sure[0]
    sides = [LandMask(other, side) for other, (ones, _) in masks.items() for side in (ones, ~ones)]
    values = beside.opened(name) if sides else None
    fitting = [mask for mask in sides if _is_blank_beyond(values, mask.present, beside.member)]
    return min(fitting, key=lambda mask: float(mask.present.mean()), default=None)


def _named(beside: Beside, name: str, given: str) -> LandMask | None:
    """One that is given for all variables serves those whose grid it lies on."""
    other = given.removeprefix("~")
    if other not in beside.numeric:
        raise unknown("mask", other, beside.numeric)
    if other == name or not beside.fits(other):
        return None
    values = _first(beside.opened(other), beside.member).compute()
    marked = (values != 0) & (abs(values.astype(float)) < FILL)
    if not (present := marked if other == given else ~marked).any():
        raise InputError(f"The mask {given} leaves {name} no cell. It must be 0 on land only.")
    return LandMask(given, present)


def _candidates(beside: Beside) -> dict[str, int | None]:
    found: dict[str, int | None] = {}
    for name, variable in beside.numeric.items():
        if (standard := str(variable.attrs.get("standard_name"))) in _STANDARD_NAMES:
            found[name] = _STANDARD_NAMES[standard]
        for form, sea in _NAMES.items():
            if re.fullmatch(form, name, re.IGNORECASE):
                found.setdefault(name, sea)
    return found


def _covers(beside: Beside, name: str) -> bool:
    across = {dim for dim in beside.horizontal if beside.sizes[dim] > 1}
    return beside.fits(name) and bool(across) and across <= {*beside.own_dims(name)}


def _ones(beside: Beside, name: str) -> xr.Variable | None:
    """Where it is 1, if it holds both 0 and 1 and nothing else."""
    values = _first(beside.opened(name), beside.member).compute().astype(float).fillna(0)
    return values == 1 if np.unique(values.values).tolist() == [0, 1] else None


def _first(values: xr.Variable, member: str) -> xr.Variable:
    return values.isel({member: 0}, missing_dims="ignore")


def _is_blank_beyond(values: xr.Variable | None, present: xr.Variable, member: str) -> bool:
    """Whether all cells beyond a mask hold one number, and not all within it do."""
    assert values is not None
    for some in _first(values, member), values:  # For most fields one member settles it.
        beyond = some.where(~present & (abs(some) < FILL))
        low, high = float(beyond.fillna(np.inf).min()), float(beyond.fillna(-np.inf).max())
        if low != high:
            return False
    return bool((present & (values != low) & (abs(values) < FILL)).any())
