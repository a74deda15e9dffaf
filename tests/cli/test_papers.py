from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcbreaks as mb
from mcbreaks.engine.job import Trace
from mcbreaks.experiment.run import prepare_study
from mcbreaks.report.comparison import usable
from mcbreaks.spec.catalogue import EXPERIMENTS, load_spec, read_toml, shipped

PAPERS = read_toml(EXPERIMENTS / "reproduction.toml")


def test_the_report_covers_every_published_table():
    assert set(PAPERS) == {name for name in shipped() if load_spec(name).published}


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_a_short_run_has_every_published_cell_and_agrees_with_it(client, name):
    small = {"nobs": 120, "case": "C"} if "boldea" in name else {}
    cells = mb.compare(
        mb.run(
            name, reps=200 if name in ("hall-sakkas", "pyz-t1") else 32, set=small, client=client
        )
    )
    assert (usable(cells)["z"].abs() <= 4).mean() > 0.85
    file = load_spec(name).published.get("file")
    printed = len(pd.read_csv(EXPERIMENTS / file)) if file else 1180
    assert len(cells) == printed / (12 if small else 1)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("strikholm-t4", {"panel": "d", "tau": [0.25, 1], "trim": 0.1, "ar": 0.3}),
        ("pyz-t8", {"nobs": 100, "search": "thorough", "law": "t5"}),
        ("boldea-a4", {"nobs": 120, "case": "B", "g": 0, "form": "f", "reduced_form": 1}),
        ("jouini-boutahar-t3", {"ar": 0.5, "draws": 19}),
    ],
)
def test_a_varied_design_does_not_depend_on_the_tiles(name, settings):
    study = prepare_study(name, settings)
    points = np.arange(study.layout.points)

    def simulate(points, replications):
        wanted = np.ones((len(points), len(replications)), bool)
        return study.simulate(points, replications, wanted, Trace())

    whole, part = simulate(points, range(11)), simulate(points[1::3], range(9, 10))
    assert set(whole.status.ravel()) <= {1, 3}
    assert part.values
    for variable, values in part.values.items():
        assert values.tobytes() == whole.values[variable][1::3, ..., 9:10].tobytes()


def test_reproduce_and_plot(cli):
    assert (
        cli("reproduce", "strikholm-t1", "pyz-t8", "--reps", 40).out == "reproduction/README.md\n"
    )
    assert "[pyz-t8](pyz-t8.csv) | 48 |" in Path("reproduction/README.md").read_text()
    printed = cli("compare", "runs/pyz-t8.zarr", "--format", "csv").out
    assert Path("reproduction/pyz-t8.csv").read_text() == printed
    assert cli("plot", "runs/pyz-t8.zarr", "--out", "t8.svg").status == 0
    assert (
        cli(
            "plot", "runs/pyz-t8.zarr", "--out", "t8.png", "--kind", "size", "--where", "nobs=100"
        ).status
        == 0
    )
    assert cli("table", "runs/pyz-t8.zarr", "--null", "gamma=0.1").out.count("0.05") >= 16
    assert cli("reproduce", "strikholm-t1", "--reps", 80, "--max-time", "0s").status == 75


def test_a_spec_built_in_python_names_its_errors():
    with pytest.raises(mb.InputError, match="did you mean 'axes'"):
        mb.Spec(axis={}, method={"kind": "iv"})
