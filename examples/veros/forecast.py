"""Veros's `acc` channel as an external program: python forecast.py INPUT OUTPUT DAYS

A member is a CF netCDF file. Veros's own restart has ghost cells, three time levels and no
coordinates, so this script moves the fields between the two. It runs in Veros's environment.
"""

import os
import shutil
import sys

os.environ |= {"VEROS_DISKLESS_MODE": "1", "VEROS_LOGLEVEL": "error", "OPENBLAS_NUM_THREADS": "1"}

import h5py
import numpy as np
from veros import veros_routine
from veros.core import momentum, numerics, utilities
from veros.setups.acc import ACCSetup

LAND = 1e20
# Each variable of a member's file: its name in Veros, its time level there, and its mask.
FIELDS = {
    "temp": ("temp", "tau", "maskT"),
    "salt": ("salt", "tau", "maskT"),
    "u": ("u", "tau", "maskU"),
    "v": ("v", "tau", "maskV"),
    "ssh": ("psi", "tau", "maskT"),
    # The rest is not in the state, but Veros needs it to go on as if it had never stopped.
    "tke": ("tke", "tau", "maskW"),
    "eke": ("eke", "tau", "maskW"),
    "dissipation": ("K_diss_v", None, "maskW"),
    "temp_tendency": ("dtemp", "taum1", "maskT"),
    "salt_tendency": ("dsalt", "taum1", "maskT"),
    "u_tendency": ("du", "taum1", "maskU"),
    "v_tendency": ("dv", "taum1", "maskV"),
    "eke_tendency": ("deke", "taum1", "maskW"),
}


class Channel(ACCSetup):
    """The set-up that Veros ships, with a free surface, so that it has a height to observe."""

    def __init__(self) -> None:
        super().__init__(override={"enable_streamfunction": False})
        self.setup()

    @veros_routine
    def set_diagnostics(self, state):
        state.diagnostics.clear()

    def advance(self, days: float) -> None:
        steps = days * 86400 / self.state.settings.dt_tracer
        if abs(steps - round(steps)) > 1e-6:
            sys.exit(f"Veros takes steps of half a day, and cannot run for {days:g} days.")
        for _ in range(round(steps)):
            self.step(self.state)

    def fields(self) -> dict[str, np.ndarray]:
        """As the file has them: along (depth, lat, lon) from the surface down, with land marked."""
        vs, fields = self.state.variables, {}
        for name, (own, level, mask) in FIELDS.items():
            values, sea = getattr(vs, own), getattr(vs, mask)
            values = values[..., getattr(vs, level)] if level else values
            if name == "ssh":  # Veros holds the pressure that the height makes.
                values, sea = values / self.state.settings.grav, sea[..., -1]
            values = np.where(sea, values, LAND)[2:-2, 2:-2].T
            fields[name] = values if name == "ssh" else values[::-1]
        return fields

    def restart(self, fields: dict[str, np.ndarray]) -> None:
        """Take up the fields, and work out the density and the vertical velocity from them."""
        with (vs := self.state.variables).unlock():
            for name, (own, level, _) in FIELDS.items():
                values = np.where(fields[name] == LAND, 0, fields[name])
                values = values * self.state.settings.grav if name == "ssh" else values[::-1]
                values = np.pad(values.T, [(2, 2), (2, 2), (0, 0)][: values.ndim])
                values = utilities.enforce_boundaries(values, True)
                setattr(vs, own, np.stack([values] * 3, axis=-1) if level else values)
            vs.itt = 1  # Veros treats its very first step differently.
        numerics.calc_initial_conditions(self.state)
        momentum.vertical_velocity(self.state)
        with vs.unlock():
            vs.w = np.stack([vs.w[..., vs.taup1]] * 3, axis=-1)


def forecast(source: str, target: str, days: str) -> None:
    channel = Channel()
    with h5py.File(source) as file:
        channel.restart({name: file[name][...] for name in FIELDS})
    channel.advance(float(days))
    shutil.copyfile(source, target)
    with h5py.File(target, "r+") as file:
        for name, values in channel.fields().items():
            file[name][...] = values


if __name__ == "__main__":
    forecast(*sys.argv[1:])
