"""Files as a model writes them, and what they store."""

import netCDF4
import numpy as np


def restart(path, e=0, format="NETCDF4"):
    """As a model writes it: with a record dimension, land, packing, text and a group."""
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.title = f"member {e}"
        for name, size in {"time": None, "y": 3, "x": 4, "letters": 2}.items():
            file.createDimension(name, size)
        file.createVariable("x", "f4", "x")[:] = np.arange(4)
        file.createVariable("name", "S1", "letters")[:] = np.array([b"m", str(e).encode()])
        file.createVariable("step", "i4")[...] = 7
        t = file.createVariable("t", "f4", ("time", "y", "x"), fill_value=-999, zlib=True)
        t.units = "K"
        t[0] = np.ma.masked_equal(np.arange(12).reshape(3, 4), 5) + e
        q = file.createVariable("q", "i2", ("x", "y") if e % 2 else ("y", "x"))
        q.scale_factor, q.add_offset = 0.01 / (e + 1), 1.0 * e
        q[:] = np.arange(12).reshape(3, 4).T + e if e % 2 else np.arange(12).reshape(3, 4) + e
        if format == "NETCDF4":
            group = file.createGroup("physics")
            kind = file.createEnumType("u1", "sky", {"clear": 0, "cloudy": 1})
            group.createVariable("cover", kind, "x", fill_value=0)[:] = np.uint8([0, 1, 1, 0])
            group.createVariable("scheme", str)[...] = f"scheme {e}"
    return path


def contents(path):
    """All that a file stores, by the netCDF library alone."""

    def of(group):
        found = {"attrs": str(group.__dict__)}
        found["dims"] = {k: (len(d), d.isunlimited()) for k, d in group.dimensions.items()}
        for name, v in group.variables.items():
            found[name] = v.dimensions, str(v.dtype), str(v.__dict__), v.filters()
            found[f"{name} values"] = _values(np.asarray(v[...]))
        return found | {name: of(inner) for name, inner in group.groups.items()}

    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return of(file) | {"format": file.data_model}


def differences(a, b):
    a, b = contents(a), contents(b)
    return {key for key in a | b if a.get(key) != b.get(key)}


def _values(array):
    return array.tolist() if array.size < 100 else array.tobytes()
