"""Every import path of each release still opens, takes its arguments and gives its results."""

import importlib
import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import earlier_calls
import interface
import numpy as np
import pytest
import yaml
from earlier_calls import TWIN

import corhf
from corhf.assimilation.plan import Plan
from corhf.bundle import ROOT
from corhf.earlier import files, studies
from corhf.errors import InputError
from corhf.models.external import External
from corhf.study import twin
from corhf.study.analysis import write_analyses
from corhf.study.checkpoints import Workshop
from corhf.study.plan import Study
from corhf.study.problem import Problem
from corhf.study.schema import checked

REFERENCE = ROOT / "tests/reference"
RELEASES = {
    release: json.loads((REFERENCE / release / "interface.json").read_text())
    for release in ("a241bee", "d1b0ec7")
}
RESULTS = json.loads((REFERENCE / "a241bee/calls.json").read_text())

# Today's functions of these names pass the calls of release a241bee on.
PASSED_ON = {
    "corhf.io.stores.create_store": files.create_store,
    "corhf.study.plan.Study": studies.Study,
    "corhf.study.summary.write_summary": studies.write_summary,
}
# All that is not as it was in release a241bee. CHANGELOG.md gives the reasons.
CHANGED = {
    "corhf.assimilate: seed=0",
    "corhf.assimilation.analysis.assimilate: seed=0",
    "corhf.filters.adaptive_corhf.Moves.: widening",
    "corhf.filters.adaptive_corhf.Moves.: smoothing",
    "corhf.filters.adaptive_corhf.Moves.: keys",
    "corhf.filters.adaptive_corhf.Moves.: beyond",
    "corhf.filters.adaptive_corhf.Moves.: strength",
    "corhf.filters.adaptive_corhf.Variables.: near",
    "corhf.filters.adaptive_corhf.Variables.near",
    "corhf.filters.adaptive_corhf.Variables.of",
}


def broken_arguments(old, new):
    """Those that were moved, renamed, dropped or given another default, and new ones with none."""
    # A default that is a named tuple may gain a field.
    old, new = ([re.sub(r"(=[A-Z]\w+)\(.*", r"\1", word) for word in each] for each in (old, new))
    names = [word.partition("=")[0] for word in new]
    named_from = next((k for k, word in enumerate(old) if word[0] == "*"), len(old))
    positional = next((k for k, word in enumerate(new) if word[0] == "*"), len(new))
    for place, word in enumerate(old):
        kept = word in new or word in names
        moved = place < named_from and not (
            place < positional and names[place] == word.split("=")[0]
        )
        if word != "*" and (moved or not kept):
            yield word
    yield from (w for w in new if w[0] != "*" and "=" not in w and w not in old)


def breaks(path, old, new):
    if isinstance(old, dict):
        for name in old:
            inner = f"{path}.{name}"
            yield from breaks(inner, old[name], new[name]) if name in new else [inner]
    elif old is not None:
        yield from (f"{path}: {word}" for word in broken_arguments(old, new))


def today(module, name, release):
    value = getattr(module, name)
    if release == "a241bee":
        value = PASSED_ON.get(f"{module.__name__}.{name}", value)
    found = interface.described(value)
    if found is None:
        return None
    if hasattr(value, "model_fields") and release != "a241bee":
        found[""] = RELEASES[release][module.__name__][name][""]  # Its fields are checked by name.
    elif hasattr(value, "model_fields"):  # It takes its fields as keywords.
        fields = value.model_fields.items()
        found[""] = [
            "*",
            *(f"{k}={'...' if f.default_factory else repr(f.default)}" for k, f in fields),
        ]
    return found


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_takes_the_arguments_that_it_took(release):
    found = set()
    for path in RELEASES[release].keys() - {"flags", "keys"}:
        module, names = importlib.import_module(path), RELEASES[release][path]
        present = {name: today(module, name, release) for name in names if hasattr(module, name)}
        found |= set(breaks(path, names, present))
    assert found == (CHANGED if release == "a241bee" else set())


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("a b=1 d=0 * e=0 c=2", ""),
        ("a=0 b=1 c=2", ""),
        ("b=1 a * c=2", "a b=1"),
        ("a * b=1 c=2", "b=1"),
        ("a b=2 * c=2", "b=1"),
        ("a b=1 * d", "c=2 d"),
    ],
)
def test_the_comparison_finds_each_kind_of_break(new, broken):
    assert list(broken_arguments(["a", "b=1", "*", "c=2"], new.split())) == broken.split()


@pytest.mark.parametrize("release", RELEASES)
def test_every_flag_and_every_key_is_there(release):
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text())
    assert set(RELEASES[release]["flags"]) - set(interface.flags()) == set()
    assert set(RELEASES[release]["keys"]) - interface.keys_of(schema) == set()


def differences(found, released, where):
    if isinstance(released, dict | list) and type(found) is type(released):
        keys = [x.keys() if isinstance(x, dict) else range(len(x)) for x in (found, released)]
        if keys[0] == keys[1]:
            for key in keys[1]:
                yield from differences(found[key], released[key], f"{where}[{key}]")
            return
    if found != (pytest.approx(released, 1e-7, 1e-9) if isinstance(released, float) else released):
        yield f"{where} is {found}, and was {released}"


@pytest.mark.thorough
@pytest.mark.parametrize("calls", earlier_calls.CALLS)
def test_a_call_gives_what_it_gave(calls, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released = {key: value for key, value in RESULTS.items() if key.startswith(calls.__name__)}
    assert released
    results = earlier_calls.results(calls)
    if (key := "layers_of_a_config: bytes") in released:  # Stores now hold quantiles as well.
        pairs = zip(results.pop(key), released.pop(key), strict=True)
        assert all(then <= now < 1.4 * then for now, then in pairs)
    found = list(differences(results, released, ""))
    assert not found, "\n".join(found[:20])


def test_a_rule_with_plain_settings_is_given_them(tmp_path, monkeypatch):
    from corhf.study import jobs

    monkeypatch.setattr(jobs, "_start_log", lambda *_: None)
    for module, name in (jobs.gc, "set_threshold"), (jobs.atexit, "register"):
        monkeypatch.setattr(module, name, lambda *_: None)
    monkeypatch.setattr(jobs.os, "environ", {})
    rule = {"rule": "mine", "wildcards": [], "log": [tmp_path / "log"], "output": []}
    with jobs.job(SimpleNamespace(params=SimpleNamespace(spec='{"a": 1}'), **rule)) as spec:
        assert spec == {"a": 1}


def test_a_subclass_of_study_keeps_its_methods():
    class Mine(Study):
        def __init__(self, name):
            super().__init__({"run": [name]}, root=ROOT, cores=lambda: 1)

        def truth(self, wildcards):
            return super().truth(wildcards).settings["model"]["name"]

    study = Mine("lorenz63")
    assert isinstance(study, Mine)
    assert study.truth(SimpleNamespace(source="lorenz63")) == "lorenz63"


def test_a_study_describes_the_truth_of_an_experiment_that_has_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("y.csv").write_text("time,index,value,error_sd\n1,0,2,1\n")
    keys = {"model": TWIN["model"], "observations": {"file": "y.csv"}, "filters": ["enkf"]}
    study = Study({"experiments": {"e": keys}, "members": [4]}, ROOT, lambda: 1)
    assert not study.experiments["e"].has_truth
    assert study.truth(SimpleNamespace(source="e")).settings["observations"] == {"file": "y.csv"}


def test_a_workshop_is_laid_out_once_for_each_key(tmp_path):
    workshop = Workshop(tmp_path / "a.zarr")
    for key, kept in ("a", False), ("a", True), ("b", False):
        with workshop.open(key, Path.mkdir):
            assert (workshop.store / "chunk").exists() == kept
            (workshop.store / "chunk").touch()


def test_a_subclass_of_external_is_advanced_by_its_own_method(tmp_path):
    class Doubling(External):
        def advance(self, members, time, duration):
            return 2 * members

    earlier_calls.states("time", 1).to_netcdf(file := tmp_path / "one.nc")
    model = Doubling(command=(sys.executable, "{input}"), file=str(file))
    truth = corhf.run(**TWIN | {"model": model, "filters": ["none"]})["truth"]["state"].values
    np.testing.assert_array_equal(truth[1:], 2 * truth[:-1])


def test_what_cannot_be_served_is_refused_with_what_to_use(tmp_path, monkeypatch):
    class Mine(Problem):
        def true_states(self, span):
            return None

    monkeypatch.chdir(tmp_path)
    spec = TWIN | {"stage": "study", "filter": "none", "members": 2, "settings": {}}
    twin.write_truth(spec, "x.zarr")
    twin.write_observations(spec, "x.zarr", "y.zarr")
    with pytest.raises(InputError, match="its own `true_states`. Give corhf.run"):
        write_analyses(Mine(spec, "y.zarr", "x.zarr"), "a.zarr")
    Path("a.zarr.partial").mkdir(exist_ok=True)
    Path("a.zarr.partial/lock").touch()  # As a run of the release that was stopped has left it.
    write_analyses(Problem(spec, "y.zarr", "x.zarr"), "a.zarr")
    with pytest.raises(InputError, match="corhf.cycling.checkpoints.Workshop"):
        Workshop("a.zarr").load(0)
    with pytest.raises(InputError, match="jsonschema.validate"):
        checked({}, {"$defs": {}, "type": "object"})
    with pytest.raises(InputError, match=r"Call plan\(\)"):
        Plan(*[None] * 5).report(None)


def test_a_folder_of_the_users_is_not_discarded(tmp_path):
    (tmp_path / "a.zarr.partial").mkdir()
    (mine := tmp_path / "a.zarr.partial/notes.txt").touch()
    with pytest.raises(InputError, match="did not write"):
        Workshop(tmp_path / "a.zarr").discard()
    assert mine.exists()
