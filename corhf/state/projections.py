"""CF's grid mappings: from true longitudes and latitudes to a grid's own coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from corhf.errors import InputError
from corhf.io import units
from corhf.maths.jit import Array

ROTATED = "rotated_latitude_longitude"
_BEYOND = 1e18  # For the places that a projection does not show.


@dataclass(frozen=True, eq=False)
class Projection:
    """The attributes of the grid mapping `name`, for coordinates in `unit`."""

    name: str
    attrs: Mapping[str, Any]
    unit: str | None = None

    @property
    def kind(self) -> str:
        return str(self.attrs.get("grid_mapping_name", "projection"))

    def __call__(self, lon: Array, lat: Array) -> list[Array]:
        transformer, size = self._transformer
        known = np.isfinite(lon + lat)
        found = transformer.transform(np.where(known, lon, 0), np.where(known, lat, 0))
        found = [np.where(np.isfinite(values), values, _BEYOND) / size for values in found]
        return [np.where(known, values, np.nan) for values in found]

    @cached_property
    def _transformer(self) -> tuple[Any, float]:
        """PROJ's, and the size of the grid's unit in that of its results."""
        import pyproj  # A slow import, which few grids need.

        attrs, size = dict(self.attrs), 1.0
        try:
            if self.kind == "geostationary" and units.factor(self.unit, "rad") == 1:
                size = float(attrs["perspective_point_height"])
            elif self.kind != ROTATED:
                if np.isnan(size := units.factor(self.unit, "m")):
                    raise ValueError("its coordinates have no unit of length (see --units)")
                for key in {"false_easting", "false_northing"} & attrs.keys():
                    attrs[key] = attrs[key] * size  # CF gives them in the coordinates' unit.
            crs: Any = pyproj.CRS.from_cf(attrs)
            size /= crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1
            crs = crs.source_crs if crs.is_bound else crs
            return pyproj.Transformer.from_crs(crs.source_crs, crs, always_xy=True), size
        except (pyproj.exceptions.ProjError, KeyError, ValueError, TypeError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
            raise InputError(
                f"Cannot use the prior's grid mapping {self.name}: {cause}. Mend it, or give the "
                "table the grid's own coordinates in place of lon and lat."
            ) from None


def projection_of(dataset: xr.Dataset, name: str) -> Projection | None:
    """The mapping that a variable names, or else the only one in its dataset."""
    variable = dataset.variables[name]
    named = str((variable.attrs | variable.encoding).get("grid_mapping", "")).split()
    keys = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
    found = {str(key): v.attrs for key, v in dataset.variables.items() if keys & v.attrs.keys()}
    found = {k: v for k, v in found.items() if v.get("grid_mapping_name") != "latitude_longitude"}
    chosen = [word.rstrip(":") for word in named if word.rstrip(":") in found] or list(found)
    if not chosen or (len(chosen) > 1 and not named):
        return None
    return Projection(chosen[0], {str(key): value for key, value in found[chosen[0]].items()})
