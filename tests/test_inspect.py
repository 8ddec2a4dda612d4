"""`corhf inspect` says what an analysis would do, and the record that an analysis keeps."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from priors import along, analysed, ensemble, rows

from corhf.cli import main


def test_it_counts_the_statuses_of_an_analysis_and_changes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    temp = ensemble(along("depth", [500, 5000], [9, 8], units="cm"), units="degC")
    time = ((), 59, {"units": "days since 2001-01-01", "calendar": "360_day"})
    prior = xr.Dataset({"temp": temp, "mask_rho": 1 * (temp["lon"] + 0 * temp["lat"] < 3)})
    prior.assign_coords(time=time).to_netcdf("prior.nc")
    table = rows([9, 9, 9, np.nan, 90], lon=[1, 3, 9, 1, 2], depth=5, depth_units="m")
    table.to_csv("y.csv", index=False)
    line = ["prior.nc", "y.csv", "--reject-outliers", "4", "--filter", "eakf"]
    assert main(["inspect", *line]) == 0
    said = capsys.readouterr().out
    assert sorted(path.name for path in Path().iterdir()) == ["prior.nc", "y.csv"]
    for words in [
        "6 along member",
        "units     degC",
        "lon 0 to 3, lat 0 to 3; rectilinear, on the sphere",
        "depth from depth: 5 to 50 m",
        "2001-02-30 00:00:00 by time, in the 360_day calendar",
        "by mask_rho",
        "32, of which 8 missing",
    ]:
        assert words in said
    assert main(["assimilate", *line, "-o", "out.nc", "--report", "r.csv"]) == 0
    counts = {reason: int(n) for n, reason in re.findall(r"\n {5,}(\d+) (.*)", said)}
    assert counts == pd.read_csv("r.csv")["status"].value_counts().to_dict() and len(counts) == 5


def test_the_report_has_the_record_and_an_earlier_one_is_brought_up_to_date():
    first, report = analysed(ensemble().to_dataset(name="q"), rows(), seed=4, inflation=1.1)
    record = report.attrs["provenance"]
    assert (record["corhf_filter"], record["corhf_seed"]) == ("eakf", "4") and not first.attrs
    assert json.loads(record["corhf_settings"])["inflation"] == 1.1
    assert analysed(first.assign_attrs(record), rows(), seed=5)[0].attrs["corhf_seed"] == "5"
