import pytest

import mcbreaks as mb
from mcbreaks.cli.common import parse_settings
from mcbreaks.experiment.run import prepare_study
from mcbreaks.spec.catalogue import find_spec, load_spec, shipped
from mcbreaks.spec.expressions import resolve

from helpers import law_spec

TEXT = find_spec("hall-sakkas").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("reps = 100_000\nseed", "repps = 10\nseed", "unknown key 'repps'; did you mean 'reps'"),
        ('trim = "$trim"', 'trimm = "$trim"', "method: unknown key 'trimm'; did you mean 'trim'"),
        ('"$trim"', '"$trimm"', "'trimm'; did you mean 'trim'"),
        ('"supf-law"', '"supf_law"', "method.kind.*did you mean 'supf-law'"),
        ("level = 0.05", "levl = 0.05", "summary: unknown key 'levl'; did you mean 'level'"),
        ("level = 0.05", "level = 5", "summary.level: must be less than 1"),
        ("nobs = 3600", "nobs = 'many'", "method.nobs: must be a valid integer"),
        ("nobs = 3600", "nobs = 3600\nrho = 1", "parameters.rho is never used"),
        ("q = [1, 2,", "q = [1, 1,", "axis q repeats a value"),
        ("q = [1, 2,", "q = [1, 'a',", "only numbers or only text"),
        ("trim = [0.05,", "trim = [0.7,", "method.trim: must be less than or equal to 0.5"),
        ("seed = 1", "seed = -1", "seed: must be greater than or equal to 0"),
        ("seed = 1", "seed = ", "not valid TOML"),
        ("{ trim = 0.10", "{ trm = 0.10", "exclude: unknown axis 'trm'"),
        ("reps = 100_000\nseed", "reps = 10_000_000_000\nseed", r"45\.0 TB"),
    ],
)
def test_errors_name_the_key(tmp_path, old, new, message):
    assert old in TEXT
    (path := tmp_path / "edited.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(mb.InputError, match=message):
        prepare_study(path, {})


def test_an_absurd_grid_is_refused_before_it_is_walked():
    axes = {name: list(range(1, 1001)) for name in ("q", "trim", "breaks")}
    with pytest.raises(mb.InputError, match="1,000,000,000 design points"):
        law_spec(axes=axes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spec_saved_on_windows(tmp_path, encoding):
    (path := tmp_path / "hall-sakkas.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_spec(path) == load_spec("hall-sakkas")


@pytest.mark.parametrize("name", shipped())
def test_shipped_specs_load_under_their_names(name):
    spec = load_spec(name)
    assert spec.name == name
    assert spec.title


def test_arithmetic_on_references():
    values = {"theta": 0.5, "law": "t", "sd": "1 + $theta"}
    template = {"a": ["$theta", "-$sd ** 2 / 3"], "b": "$law", "c": "plain"}
    assert resolve(template, values, "dgp") == {"a": [0.5, -0.75], "b": "t", "c": "plain"}


@pytest.mark.parametrize("text", ["$a.real", "abs($a)", "$a / 0", "$a ** 9 ** 9 ** 9", "$b"])
def test_references_run_no_code(text):
    with pytest.raises(mb.InputError):
        resolve(text, {"a": 2, "b": "$b"}, "dgp")


def test_panels_are_not_crossed_and_label_the_cube(client):
    panels = {"wide": {"q": 1, "trim": 0.1}, "narrow": {"q": 3, "trim": 0.3}}
    cube = mb.run(law_spec(axes={"panel": panels, "breaks": [1, 2, 3]}), client=client)
    crossed = mb.run(law_spec(), client=client)
    assert cube["q"].values.tolist() == [1, 3]
    assert cube.supf.sel(panel="narrow").values.tobytes() == crossed.supf[1, 1].values.tobytes()


def test_set_turns_a_parameter_into_an_axis():
    spec = law_spec().override({"nobs": [50, 60], "q": 2})
    assert spec.labels == {"q": [2], "trim": [0.1, 0.3], "breaks": [1, 2, 3], "nobs": [50, 60]}
    with pytest.raises(mb.InputError, match="did you mean 'nobs'"):
        spec.override({"nob": 1})


@pytest.mark.parametrize("text", ["round($x, -999999999)", "$x ** 999999999", "$big * $big"])
def test_an_expression_that_would_take_for_ever_is_refused(text):
    with pytest.raises(mb.InputError, match="cannot evaluate"):
        resolve(text, {"x": 15, "big": 10**200}, "method")


def test_ranges_of_any_size_of_number():
    assert parse_settings(["n=100000..100001", "k=-1..0"]) == {"n": [100000, 100001], "k": [-1, 0]}
    with pytest.raises(mb.InputError, match="up to 1,000,000"):
        parse_settings(["n=1..99999999999"])
