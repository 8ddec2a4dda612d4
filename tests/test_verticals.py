"""The vertical of a prior and of its observations, against positions worked out by hand."""

import numpy as np
import pytest
import xarray as xr
from priors import GRID, OFFSETS, along, analysed, ensemble, moved, rows, seen

from corhf.analysis import tiles
from corhf.errors import InputError, InputWarning
from corhf.maths.localization import gaspari_cohn
from corhf.state import beside, blocks

pytestmark = pytest.mark.filterwarnings("ignore::corhf.errors.InputWarning")
OUTSIDE, OTHER = "outside the grid", "vertical position of another kind"
LINEAR = {"operator": "linear"}


def own(name, levels, **attrs):
    """Each level's value is its own coordinate."""
    return ensemble(along(name, levels, levels, **attrs)).to_dataset(name="q")


@pytest.mark.parametrize(
    ("prior", "columns", "expected"),
    [
        (own("plev", [10, 500, 850], units="hPa"), {"pressure (Pa)": [1000, 6e4]}, [10, 600]),
        (own("pressure", [5e4, 1e5], units="Pa"), {"pressure (mb)": 700}, [7e4]),
        (own("isobaric", [500, 850], units="millibars"), {"pressure": 600}, [600]),
        (own("plev", [500, 850], units="hPa"), {"pressure": 6e4}, [600]),
        (own("plev", [5e4, 1e5], units="Pa"), {"pressure": 700}, [7e4]),
        (own("plev", [500, 850]), {"pressure (Pa)": 6e4}, [600]),
        (own("z_t", [500, 2500], units="cm", positive="down"), {"depth (m)": 10}, [1000]),
        (own("z", [-90, -10], units="m", positive="up"), {"depth (km)": 0.05}, [-50]),
        (own("z", [-90, -10], units="m"), {"z": -50}, [-50]),
        (own("alt", [0, 4], units="km"), {"height (ft)": 1000}, [0.3048]),
        (own("level", [10, 20, 40]), {"level": 30}, [30]),
        (own("level", [10, 20, 40]), {"level": 2.5, "level_units": "model level"}, [30]),
        (own("pres", [0, 2e4], units="dbar"), {"depth (m)": 9712.653, "lat": 3}, [9986.4]),
    ],
)
def test_a_position_is_converted_within_its_kind(prior, columns, expected):
    assert seen(prior, rows(**columns), **LINEAR) == pytest.approx(expected, rel=1e-4)


def test_a_position_that_could_be_in_either_unit_is_refused():
    for prior, table in [
        (own("plev", [500, 5e4, 1e5], units="Pa"), rows(pressure=850)),
        (own("z_t", [500, 2500], units="cm", positive="down"), rows(depth=10)),
    ]:
        with pytest.raises(InputError, match=r"has no unit.*--rename 'pressure=pressure \(hPa\)'"):
            analysed(prior, table)


def test_the_levels_serve_from_the_surface_to_just_beyond_the_far_end():
    air, sea = own("plev", [850, 500], units="hPa"), own("depth", [50, 100, 200], units="m")
    expected = [OUTSIDE, 850, 500, OUTSIDE]
    assert seen(air, rows(pressure=[1200, 1020, 450, 200], pressure_units="hPa")) == expected
    assert seen(sea, rows(depth=[-40, 0, 250, 300]), **LINEAR) == [OUTSIDE, 50, 200, OUTSIDE]


def test_a_single_profile_converts_its_unit_too():
    prior = along("pressure", [500, 850], [1, 2], units="hPa") + OFFSETS
    table = rows(pressure=85000, pressure_units="Pa").drop(columns=["lon", "lat"])
    assert seen(prior, table, half_width=None) == [2]


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize(
    ("name", "levels", "attrs"),
    [
        ("lev", [0.99, 0.5, 0.1], {"standard_name": "atmosphere_sigma_coordinate"}),
        ("sigma", [0.99, 0.5, 0.1], {"positive": "down"}),
        ("level", [1000, 500, 300], {"units": "millibars"}),
        ("pres", [5, 500, 2000], {"units": "dbar"}),
        ("depth", [5, 500, 2000], {"units": "m", "long_name": "representative depth"}),
        ("s_rho", [-0.1, -0.5, -0.9], {"positive": "up"}),
        ("height", [10, 500, 2000], {}),
    ],
)
def test_the_surface_level_is_found(name, levels, attrs, flip):
    assert seen(own(name, levels[::flip], **attrs), rows(at_surface=1)) == [levels[0]]


PS = (1e5 - 1e4 * GRID["lon"] + GRID).assign_attrs(units="Pa")
FLOOR = (100 + 300 * GRID["lon"] + GRID).assign_attrs(units="m")
S = xr.DataArray([-0.9, -0.6, -0.3, -0.05], dims="lev")
A, B = xr.DataArray([[0.1, 0.2, 0.1, 0], [0, 0.2, 0.6, 0.99]], dims=["term", "lev"])
HYBRID = "atmosphere_hybrid_sigma_pressure_coordinate"
# CF's appendix D: the terms, the table's column, and the position of each cell.
FORMULAS = {
    HYBRID: ({"a": A, "b": B, "p0": 1e5, "ps": PS}, "pressure (Pa)", A * 1e5 + B * PS),
    "atmosphere_sigma_coordinate": (
        {"sigma": -S, "ps": (PS / 100).assign_attrs(units="hPa"), "ptop": 5e3},
        "pressure (Pa)",
        5e3 - S * (PS - 5e3),
    ),
    "atmosphere_hybrid_height_coordinate": (
        {"a": -3e3 * S, "b": 1 + S, "orog": FLOOR},
        "height (m)",
        -3e3 * S + (1 + S) * FLOOR,
    ),
    "ocean_sigma_coordinate": (
        {"sigma": S, "eta": GRID + 1, "depth": FLOOR},
        "depth (m)",
        -(1 + S * (FLOOR + 1)),
    ),
    "ocean_s_coordinate_g2": (
        {"s": S, "C": -(S**2), "eta": GRID, "depth": FLOOR, "depth_c": 20.0},
        "depth (m)",
        -FLOOR * (20 * S - FLOOR * S**2) / (20 + FLOOR),
    ),
}


def by_formula(standard):
    """Each cell's value is its own position."""
    terms, _, position = FORMULAS[standard]
    attrs = {"standard_name": standard, "formula_terms": " ".join(f"{t}: {t}_" for t in terms)}
    variables = {"q": ensemble(position)} | {f"{term}_": v for term, v in terms.items()}
    return xr.Dataset(variables, {"lev": ("lev", S.values, attrs)})


@pytest.mark.parametrize("standard", FORMULAS)
def test_a_formula_gives_each_column_its_own_levels(standard):
    _, column, position = FORMULAS[standard]
    at = [float(position.isel(lev=[1, 2]).sel(lon=lon, lat=1).mean()) for lon in (1, 2)]
    table = rows(lon=[1.2, 2], **{column: at})
    assert seen(by_formula(standard), table, **LINEAR) == pytest.approx(at)


def test_a_term_that_the_file_lacks_is_named_and_can_be_given():
    prior, table = by_formula(HYBRID).drop_vars("p0_"), rows(pressure=500, pressure_units="hPa")
    with pytest.raises(InputError, match="the prior lacks p0_.*--constant"):
        analysed(prior, table)
    for p0 in 1e5, 1e3:
        assert seen(prior, table, constants={"p0_": p0}, **LINEAR) == [5e4]


def test_rows_under_the_ground_or_the_sea_floor_are_outside():
    air = by_formula(HYBRID)
    air["ps_"].attrs["standard_name"] = "surface_air_pressure"
    assert seen(air, rows(lon=[0, 3], pressure=99900, pressure_units="Pa")) == [99000, OUTSIDE]
    sea = by_formula("ocean_sigma_coordinate")
    assert seen(sea, rows(lon=[0.4, 0.6, 2], depth=300), **LINEAR) == [OUTSIDE, 300, 300]


def test_scale_heights_and_heights_above_the_ground():
    air = by_formula(HYBRID)
    air["ps_"].attrs["standard_name"] = "surface_air_pressure"
    levels = (A * 1e5 + B * 9e4).values
    expected = np.interp(-1, np.log(levels / 9e4), levels)
    assert seen(air, rows(scale_height=1), **LINEAR) == pytest.approx([expected])
    air = by_formula("atmosphere_hybrid_height_coordinate")
    air["orog_"].attrs["standard_name"] = "surface_altitude"
    table = rows(height=1000, height_units="m", height_datum=["surface", "sea level"])
    assert seen(air, table, **LINEAR) == [1400, 1000]


def test_fields_and_second_coordinates_that_place_the_levels():
    depth = -S * FLOOR
    prior = xr.Dataset({"q": ensemble(depth), "z_rho": (-depth).assign_attrs(units="meter")})
    assert seen(prior, rows(depth=[200, np.nan], z=[np.nan, -150]), **LINEAR) == [200, 150]
    prior = prior.rename(z_rho="zz", lev="k")
    with pytest.raises(InputError, match="--vertical KIND=NAME"):
        analysed(prior, rows(depth=200))
    assert seen(prior, rows(depth=200), vertical={"depth": "zz"}, **LINEAR) == [200]
    second = {"p": ("level", [900, 700, 300], {"units": "hPa"})}
    prior = own("level", [1, 2, 3]).assign_coords(second)
    table = rows(pressure=[500, np.nan, np.nan], at_surface=[0, 1, 0], depth=[np.nan, np.nan, 5])
    assert seen(prior, table, **LINEAR) == [2.5, 1, OTHER]


def test_a_field_of_one_level_serves_only_the_rows_near_it():
    prior = own("plev", [850, 500], units="hPa").isel(plev=0)
    assert seen(prior, rows(pressure=[850, 200], pressure_units="hPa")) == [850, OUTSIDE]
    with pytest.warns(InputWarning, match="has no levels, but 1 observations .* far from"):
        analysed(ensemble(), rows(depth=[2, 900]))


PRESSURES = np.array([1000.0, 850, 500, 200])


@pytest.mark.parametrize(
    ("width", "distance"),
    [
        (200, (PRESSURES - 850) / 200),
        ("20 kPa", (PRESSURES - 850) / 200),
        ("0.5 scale heights", np.log(PRESSURES / 850) / 0.5),
        ("1.5 levels", (np.arange(4) - 1) / 1.5),
    ],
)
def test_a_vertical_half_width_takes_units(width, distance):
    """One observation moves a cell that follows it exactly by the gain, ½, times the taper."""
    prior = ensemble(along("plev", PRESSURES, [0] * 4, units="hPa"))
    change = moved(prior, rows(2, pressure=85000, pressure_units="Pa"), vertical_half_width=width)
    np.testing.assert_allclose(change, gaspari_cohn(distance), atol=1e-9)
    with pytest.raises(InputError, match="The prior gives pressure"):
        analysed(prior, rows(), vertical_half_width="2km")


@pytest.mark.parametrize("out_of_core", [False, True])
def test_the_taper_follows_each_cells_own_depth(out_of_core, monkeypatch, tmp_path):
    prior, depth = by_formula("ocean_sigma_coordinate"), FORMULAS["ocean_sigma_coordinate"][2]
    prior["eta_"] = prior["eta_"] + OFFSETS / 10
    prior["ssh"] = ensemble()
    if out_of_core:
        for module, name in (
            (beside, "WHOLE_VALUES"),
            (blocks, "BLOCK_BYTES"),
            (tiles, "TILE_CELLS"),
        ):
            monkeypatch.setattr(module, name, 400 if module is blocks else 20)
        prior.to_netcdf(tmp_path / "prior.nc")
        prior = xr.open_dataset(tmp_path / "prior.nc")
    options = {"vertical_half_width": "150m", "half_width": 1e9, "variables": ["q", "ssh"]}
    posterior = analysed(prior, rows(202, depth=200, variable="q"), **LINEAR, **options).posterior
    change = (posterior - prior).mean("member")
    np.testing.assert_allclose(change["q"], gaspari_cohn((depth - 200) / 150), atol=1e-7)
    np.testing.assert_allclose(change["ssh"], gaspari_cohn(200 / 150), atol=1e-7)


def test_flat_fields_and_the_soil_lie_at_the_surface():
    air = ensemble(along("plev", PRESSURES, [0] * 4, units="hPa"))
    soil = ensemble(along("depth", [0.1, 1], [0, 0], units="m"))
    prior = xr.Dataset({"air": air, "soil": soil, "t2": ensemble()})
    with pytest.warns(InputWarning, match="levels of soil .* count as at the surface"):
        change = moved(prior, rows(2, variable="air", pressure=850), vertical_half_width=150)
    np.testing.assert_allclose([*change["soil"], change["t2"]], gaspari_cohn(1))
    change = moved(prior, rows(2, variable="t2"), vertical_half_width=150)
    np.testing.assert_allclose(change["air"], gaspari_cohn((PRESSURES - 1000) / 150), atol=1e-9)
    undefined = moved(prior, rows(2, variable="t2", at_surface=0), vertical_half_width=150)
    np.testing.assert_allclose(undefined["air"], 1)
