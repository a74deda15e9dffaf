def test_too_many_rows_are_refused_before_they_are_parsed(cli, tmp_path, monkeypatch):
    (tmp_path / "long.csv").write_text("t,y\n" + "".join(f"{n},1.5\n" for n in range(200_001)))
    monkeypatch.delattr("mcbreaks.data.search._whole")
    result = cli("test", "long.csv", "--y", "y")
    assert (result.status, "200,000" in result.err) == (2, True)
