"""Whatever the bytes, the reader gives numbers or an InputError."""

from contextlib import suppress

import numpy as np
import pytest

from mcbreaks.data.hints import Hints
from mcbreaks.data.reader import read_file
from mcbreaks.errors import InputError

from helpers import ROOT

FILES = sorted(x for x in (ROOT / "tests/fixtures/inputs").iterdir() if x.suffix != ".md")


@pytest.mark.parametrize("start", [b"", b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b"<stata_dta>"])
def test_random_bytes(tmp_path, start):
    rng = np.random.default_rng(1)
    for size in (0, 1, 10, 1000, 100_000):
        (tmp_path / "data").write_bytes(start + rng.bytes(size))
        with pytest.raises(InputError):
            read_file(tmp_path / "data", ["rate"], Hints())


@pytest.mark.parametrize("file", FILES, ids=lambda x: x.name)
def test_truncated_and_garbled_files(tmp_path, file):
    rng, content = np.random.default_rng(2), file.read_bytes()
    for end in (*rng.integers(120, size=6), *rng.integers(len(content), size=6)):
        garbled = bytearray(content)
        garbled[end] = rng.choice(list(b'",;\n .-/:x0#'))
        for damaged in (content[:end], garbled):
            (tmp_path / "data").write_bytes(damaged)
            for names in (["y"], None):
                with suppress(InputError):
                    frame = read_file(tmp_path / "data", names, Hints()).frame
                    assert frame.index.is_unique
                    assert frame.notna().any(axis=None)


def test_a_quote_that_swallows_the_rest(tmp_path):
    (tmp_path / "data").write_text('year,y,note\n1990,1,a\n1991,2,b\n1992,3,"c\n1993,4,d\n')
    with pytest.raises(InputError, match="line 4 opens a quote"):
        read_file(tmp_path / "data", ["y"], Hints())
