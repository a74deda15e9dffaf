import shlex

import pytest

from mcbreaks.cli.method_pages import PAGES

from released.cases import flags


def test_the_first_page_lists_the_methods_and_none_of_their_own_options(cli):
    page = cli("test", "--help").out
    assert all(word in page for word in (*PAGES, "--trim", "--decimal", "--format"))
    assert not any(flag in page for flag in ("--hac", "--tau", "--robust", "--instruments"))


@pytest.mark.parametrize("method", PAGES)
def test_each_method_has_a_page_with_an_example_that_runs(cli, method):
    page = cli("test", method, "--help").out
    assert page == cli("test", "--method", method, "--help").out
    assert page == cli("test", "--help", f"--method={method}").out
    assert ("--instruments" in page) == (method == "iv")
    assert cli(*shlex.split(page.splitlines()[-1])[1:]).status == 0


def test_every_flag_is_on_some_page(cli):
    pages = "".join(cli("test", method, "--help").out for method in PAGES)
    assert not [flag for flag in flags()["test"] if flag.startswith("--") and flag not in pages]


def test_a_file_that_is_named_like_a_method_stays_a_file(cli, tmp_path):
    (tmp_path / "iv").write_text("y\n" + "\n".join(str(n * n % 7) for n in range(40)))
    assert "Bai-Perron" in cli("test", "iv", "--y", "y").out
