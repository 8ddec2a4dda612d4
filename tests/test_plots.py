import io
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_stores import SPINUP, made_store
from matplotlib.colors import to_hex, to_rgb
from matplotlib.text import Text

from corhf import diagnostics, illustrations, plots
from corhf.errors import InputError
from corhf.filters import FILTERS
from corhf.plots import ranks, style
from corhf.plots.scores import usual_threshold
from corhf.plots.standard import write_figures


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def line(ax, name):
    (found,) = (line for line in ax.lines if line.get_label() == name)
    return found


@pytest.fixture(scope="module")
def runs():
    return {
        "corhf": [made_store(16)[0], made_store(8)[0]],
        "enkf": [made_store(8, diverge=[0, 1, 2])[0], made_store(16, diverge=[1])[0]],
        "bootstrap": made_store(100)[0],
    }


def test_the_study_figure_has_means_bands_and_the_particle_filters_line(runs):
    figure = plots.rmse(runs)
    for ax, stage in zip(figure.axes[2:], ("analysis", "forecast"), strict=True):
        scores = np.array([diagnostics.rmse(s, stage=stage) for s in runs["corhf"][::-1]])
        np.testing.assert_allclose(line(ax, "CoRHF").get_ydata(), scores.mean(1))
        band = ax.collections[0].get_paths()[0].vertices[:, 1]
        assert band.max() == pytest.approx(scores.max())  # So few trajectories show their range.
        (level,) = (line for line in ax.lines if line.get_linestyle() == "--")
        expected = float(diagnostics.rmse(runs["bootstrap"], stage=stage).mean())
        assert level.get_ydata()[0] == pytest.approx(expected)
        assert [tick.get_text() for tick in ax.get_xticklabels()] == ["8", "16"]


def test_diverged_trajectories_are_shown(runs):
    figure = plots.rmse(runs)
    assert {"EnKF diverged", "3/3", "1/3", "Mean without diverged runs"} <= set(texts(figure))
    survivors = diagnostics.rmse(runs["enkf"][1]).values[[0, 2]].mean()
    np.testing.assert_allclose(line(figure.axes[2], "EnKF").get_ydata(), [np.nan, survivors])
    assert "1/3 diverged" in texts(plots.rank_histogram(runs))
    assert "EnKF, N = 16, diverged" in texts(plots.time_series(runs, trajectory=1))


@pytest.mark.parametrize("name", ["rmse", "rmse_time_mean", "spread_skill", "crps", "time_lost"])
def test_given_the_truth_a_part_of_the_state_is_scored(name):
    store, truth = made_store()
    part = store.sel(variable="y")
    drawn = line(getattr(plots, name)({"rhf": part}, truth).axes[0], "RHF").get_ydata()
    score = float(getattr(diagnostics, name)(part, truth).mean())
    np.testing.assert_allclose(drawn, 100 * score if name == "time_lost" else score)


def test_each_filter_has_its_own_colour_whatever_else_is_drawn(runs):
    assert FILTERS.keys() <= style.FILTERS.keys()
    looks = style.looks([*style.FILTERS, *(f"mine{i}" for i in range(7))])
    assert len({look.colour for look in looks.values()}) == len(looks)
    ax = plots.crps({"a": runs["corhf"], "corhf": runs["corhf"]}).axes[0]
    assert to_hex(line(ax, "CoRHF").get_color()) == looks["corhf"].colour.lower()


def test_a_label_stays_text():
    figure = plots.crps({r"_$\nonsense$ <b>": made_store()[0]})
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := io.StringIO(), format="svg")
    assert svg.getvalue().count(r">_$\nonsense$ &lt;b&gt;</text>") == 2  # A tick, and the legend.


def test_sections_of_a_grid_show_what_was_asked_for():
    store, truth = made_store(grid=(4, 5))
    error = (store["analysis_mean"] - truth["state"]).sel(trajectory=1, variable="y", g1=3)
    figure = plots.hovmoller({"rhf": store}, truth, at={"variable": "y", "g1": 3}, trajectory=1)
    np.testing.assert_allclose(figure.axes[0].collections[0].get_array(), error.T)
    figure = plots.time_series({"rhf": store}, truth, at={"variable": "z"}, cycles=20)
    mean, true = figure.axes[0].lines
    np.testing.assert_allclose(mean.get_ydata(), store["analysis_mean"][0, -20:, 2, 2, 2])
    np.testing.assert_allclose(true.get_ydata(), truth["state"][-20:, 2, 2, 2])


def test_a_free_runs_spread_is_not_grey_like_its_error():
    store, truth = made_store()
    spread, error = plots.time_series({"none": store}, truth).axes[1].lines
    assert np.linalg.norm(np.subtract(to_rgb(spread.get_color()), to_rgb(error.get_color()))) > 0.3


def test_the_legend_names_a_spin_up_only_where_there_is_one():
    store, truth = made_store()
    assert "Spin-up" in texts(plots.time_series({"rhf": store}, truth))
    scored = store.isel(time=~store["spinup"].values)
    assert "Spin-up" not in texts(plots.time_series({"rhf": scored}, truth))


def test_a_section_moves_off_land_in_the_middle_of_the_grid():
    store, truth = made_store(grid=(5, 3))
    sea = store["g0"].isin([0, 3, 4])
    runs = {"rhf": store.assign(analysis_mean=store["analysis_mean"].where(sea))}
    expected = store["analysis_mean"].sel(trajectory=0, variable="x", g0=3)
    mean, _ = plots.time_series(runs, truth).axes[0].lines
    np.testing.assert_allclose(mean.get_ydata(), expected.sel(g1=1))
    error = expected - truth["state"].sel(variable="x", g0=3)
    mesh = plots.hovmoller(runs, truth).axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_array().filled(np.nan), error.T)


@pytest.mark.parametrize("name", ["time_series", "hovmoller"])
@pytest.mark.parametrize("filters", [["rhf"], ["rhf", "enkf", "eakf"]])
def test_long_labels_stay_inside_the_figure_and_clear_of_each_other(name, filters):
    variable = "sea_water_potential_temperature"
    store, truth = made_store(trajectories=1, cycles=12, grid=(2, 3, 4), variables=[variable])
    store["analysis_mean"].attrs["units"] = "degrees_Celsius"
    figure = getattr(plots, name)(dict.fromkeys(filters, store), truth)
    figure.draw_without_rendering()
    boxes = [ax.yaxis.label.get_window_extent() for ax in figure.axes]
    assert all(box.y0 >= 0 and box.y1 <= figure.bbox.y1 for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert any(variable in ax.get_ylabel().replace("\n", "") for ax in figure.axes)


@given(st.integers(2, 400))
def test_merged_bars_keep_a_histogram_flat_or_symmetric(members):
    heights, edges = ranks._bars(np.full(members + 1, 7.0))
    np.testing.assert_allclose(heights, 1)
    np.testing.assert_allclose(edges, members - edges[::-1])
    assert edges[0] == -0.5 and len(heights) <= ranks.BARS + 1


@pytest.mark.thorough
@pytest.mark.parametrize("has_truth", [True, False])
def test_the_standard_figures_are_written_even_if_the_only_run_diverged(tmp_path, has_truth):
    store, truth = made_store(trajectories=1, diverge=[0], grid=(4,))
    scores = [] if has_truth else [v for v in store if v.startswith(("rmse", "rank", "crps"))]
    store.drop_vars(["analysis", "forecast", *scores]).to_zarr(tmp_path / "a.zarr", zarr_format=2)
    truth.to_zarr(tmp_path / "truth.zarr", zarr_format=2)
    given_truth = tmp_path / "truth.zarr" if has_truth else None
    write_figures(tmp_path / "figures", {("enkf", 8): tmp_path / "a.zarr"}, given_truth, "$")
    written = sorted(path.stem for path in (tmp_path / "figures").iterdir())
    assert written == sorted(plots.figure_names(has_truth))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_threshold_of_a_lazy_truth_leaves_land_out_with_no_warning():
    store, truth = made_store(grid=(4,))
    sea = truth["state"].values[1 + SPINUP :, :, 1:]
    with_land = truth.where(truth["g0"] > 0).chunk(time=20)
    threshold = usual_threshold({"rhf": store}, with_land)
    assert threshold == pytest.approx(np.sqrt(sea.var(axis=0).mean()) / 2)


def test_every_figure_has_a_caption():
    captions = {path.stem for path in (Path(__file__).parents[1] / "workflow/report").glob("*.rst")}
    assert {
        *plots.figure_names(True),
        *plots.figure_names(False),
        *illustrations.FIGURES,
    } < captions


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda s, t: plots.rmse(s), "mapping from label to store"),
        (lambda s, t: plots.rmse({"a": [s, s]}), "one store for each"),
        (lambda s, t: plots.rmse({"a": "n8.zarr"}), "not an analysis store"),
        (lambda s, t: plots.time_lost({"a": s}), "needs a threshold"),
        (lambda s, t: plots.time_lost({"a": s}, threshold=-1), "positive"),
        (lambda s, t: plots.time_series({"a": s}, trajectory=3), "between 0 and 2"),
        (lambda s, t: plots.time_series({"a": s}, at={"variable": "w"}), "Choose from: x, y, z"),
        (lambda s, t: plots.hovmoller({"a": s}, t, at={"variable": "x"}), "Select less"),
    ],
)
def test_misuse_is_refused_with_the_remedy(call, message):
    with pytest.raises(InputError, match=message):
        call(*made_store())
