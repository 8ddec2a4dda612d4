"""What the package says of itself is true: its dependencies, its version and its files."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions, version
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from studies import ROOT

import corhf

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
ON_CONDA = {"dask": "dask-core", "matplotlib": "matplotlib-base"}  # Without the optional parts.


def bounds(requirements):
    return {canonicalize_name(one.name): one.specifier for one in map(Requirement, requirements)}


def imported(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_the_dependencies_are_what_the_code_imports():
    files = [*ROOT.glob("corhf/**/*.py"), *ROOT.glob("workflow/scripts/*.py")]
    modules = {name for path in files for name in imported(path)}
    modules -= {"corhf", *sys.stdlib_module_names}
    homes = packages_distributions()
    used = {canonicalize_name(homes[name][0]) for name in modules}
    used = {re.sub(r"^(pydantic|snakemake)-.*", r"\1", name) for name in used}  # Parts of those.
    assert used == set(
        bounds(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["examples"])
    )


def test_the_locked_versions_are_within_the_bounds():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    locked = [line.split()[0].split("==") for line in lines if not line.startswith("#")]
    extras = PROJECT["optional-dependencies"].values()
    allowed = bounds(sum(extras, PROJECT["dependencies"]))
    assert set(allowed) <= {name for name, _ in locked}
    assert [(name, at) for name, at in locked if name in allowed and at not in allowed[name]] == []


def test_the_conda_environment_has_the_dependencies():
    listed = yaml.safe_load((ROOT / "workflow/envs/corhf.yaml").read_text())["dependencies"]
    needed = bounds([f"python{PROJECT['requires-python']}", *PROJECT["dependencies"]])
    del needed["snakemake"]  # A job has it from the Snakemake that started it.
    assert bounds(listed) == {ON_CONDA.get(name, name): bound for name, bound in needed.items()}


def test_the_version_is_the_same_everywhere():
    assert version("corhf") == corhf.__version__  # Results record the first.
    changes = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert re.search(r"^## (?!Unreleased)(.*)", changes, re.M)[1] == corhf.__version__


@pytest.mark.thorough
def test_the_wheel_holds_the_package_and_its_workflow_and_nothing_else():
    if not os.environ.get("CORHF_INSTALLED"):
        pytest.skip("CORHF_INSTALLED is not set")
    (package,) = Path(os.environ["CORHF_INSTALLED"]).glob("lib/*/site-packages/corhf")
    files = (path for path in package.rglob("*") if path.is_file())
    found = {str(path.relative_to(package)) for path in files if "__pycache__" not in path.parts}
    command = "git ls-files --cached --others --exclude-standard corhf Snakefile workflow config"
    sources = subprocess.check_output(command.split(), cwd=ROOT, text=True).split()
    assert found == {f"_bundle/{name}".removeprefix("_bundle/corhf/") for name in sources}
    assert {"py.typed", "_bundle/Snakefile", "_bundle/workflow/envs/corhf.yaml"} <= found
