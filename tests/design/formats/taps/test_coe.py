import pytest

from sigmabeam.design.errors import InputError
from sigmabeam.design.formats.taps.reading import read_taps


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "taps.coe").write_bytes(text.encode(encoding))
    return read_taps(tmp_path / "taps.coe").tolist()


def test_a_file_from_matlab(samples):
    taps = read_taps(samples / "coe" / "fir_v5.coe")
    assert (len(taps), *taps[:3]) == (67, 197, -469, 50)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("fir.coe", 'line 1: the radix is "32"'), ("test.coe", "line 2: .*full-width.*radix = 10")],
)
def test_users_mistakes_are_named(samples, name, cause):
    with pytest.raises(InputError, match=cause):
        read_taps(samples / "coe" / name)


@pytest.mark.parametrize(
    "text",
    [
        "radix=10;\ncoefdata=3,-2,0;",
        "RADIX = 10; CoefData = 3.0, -2e0, 0.;  the end",
        "; a; radix=16\r\nradix = 10; ten\r\ncoefdata =\r\n3,\r\n; note\r\n−2,\r\n0\r\n;\r\n",
        "memory_initialization_radix=2;\nmemory_initialization_vector=\n0011 1110 0;",
        "radix=16;\ncoefdata=03,FE,00,;",
        "radix=16;\ncoefficient_width=10;\ncoefdata=003,3fe,000;",
        "radix=16;\ncoefficient_width=10;\ncoefdata=003,ffe,000;",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_spellings(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [3, -2, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("coefdata=1;", 'no "radix'),
        ("radix=10;", 'no "coefdata'),
        ("radix=10;\ncoefdata=;", "line 2: there are no coefficients"),
        ("radix=10;\ncoefdata=1,\n2,", "cut short"),
        ("radix=10;\ncoefdata=1,,2;", "missing between two commas"),
        ("radix=10;\ncoefdata=1;\n2;\n3;", "line 2: more values follow"),
        ("radix=10;\ncoefdata=1,\nfe;", 'line 3: "fe" is not a number in radix 10'),
        ("radix=10;\ncoefdata=1e999;", "not a number"),
        ("radix=16;\ncoefdata=0.5;", "fractions need radix = 10"),
        ("radix=16;\ncoefficient_width=8;\ncoefdata=1ff;", "does not fit the width of 8"),
        ("; layout: 2 x 2 real\nradix=10;\ncoefdata=1,2,3;", "needs 4 values"),
        ("1,2,3", 'line 1: expected "keyword = value;"'),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
