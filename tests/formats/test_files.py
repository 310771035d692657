import gzip
import math
import random

import pyomo.environ as pyo
import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.formats import text
from bilevel_pyomo.formats.instance import read_instance

from ..support.pairs import BY_INDEX, BY_NAME, INTERDICTION, KNAPSACK, MPS, write_pair

BY_NAME += "@CONSTRSEND\n@NAME\ndemo\n@MPS\ndemo.mps\n"


def answer(path, aux=None):
    result = bp.solve(bp.read(path, aux))
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize(
    "aux",
    [
        BY_INDEX,
        BY_NAME,
        "N 1 M 4 LC y LR r1 LR r2 LR r3 LR r4 LO -1 OS -1",
        "N 1 M 4 @VARSBEGIN y -1 @CONSTSBEGIN r1 r2 r3 r4 OS -1",
        "@NUMVARS 1 @NUMCONSTR 4 @OBJESENSE MAX @VARSBEGIN y -1. @VARSEND\n"
        "@CONSTRBEGIN r4 r3 r2 r1 @CONSTREND @NAME N",
        "* the follower has N 2 no more\n" + BY_NAME.lower().replace("\n", " \t\n\n"),
    ],
)
def test_every_aux_dialect(tmp_path, aux):
    assert answer(write_pair(tmp_path, aux=aux)) == -22


@pytest.mark.parametrize(
    "encode",
    [
        lambda content: content.encode("utf-8-sig"),
        lambda content: content.encode("utf-16"),
        lambda content: content.encode("utf-16-be"),
        lambda content: ("* café\n" + content.replace("r1", "é1")).encode("cp1252"),
        lambda content: content.replace("\n", " \r\n\r\n").encode(),
        lambda content: content.replace(" ", "\t").rstrip().encode(),
        lambda content: content.lower().encode(),
        lambda content: content.replace(" 30", " 0.3D+2").replace(" -25", " -2.5d1").encode(),
        lambda content: gzip.compress(content.encode()),
    ],
)
def test_files_as_people_save_them(tmp_path, encode):
    assert answer(write_pair(tmp_path, aux=BY_NAME, encode=encode, name="mon modèle.MPS")) == -22


def test_a_gzipped_file_finds_its_aux_and_another_can_be_named(tmp_path):
    (tmp_path / "demo.mps.gz").write_bytes(gzip.compress(MPS.encode()))
    (tmp_path / "demo.txt").write_text(BY_INDEX)
    (tmp_path / "greedy").write_text(BY_INDEX.replace("OS 1", "OS -1"))
    assert answer(tmp_path / "demo.mps.gz") == -22
    assert answer(str(tmp_path / "demo.mps.gz"), str(tmp_path / "greedy")) == -42


def test_the_fixed_layout_allows_spaces_in_names(tmp_path):
    lines = []
    for line in MPS.splitlines():
        words = [word.replace("r1", "row 1") for word in line.split()]
        if line[0] == " " and "MARKER" not in line:
            words = words if words[0] in ("L", "N", "G", "UP", "PL") else ["", *words]
            line = " {:2} {:8}  {:8}  {:12}   {:8}  {}".format(*words, *[""] * 4)
        lines.append(line)
    model = bp.read(write_pair(tmp_path, "\n".join(lines)))
    assert "row 1" in model.lower.rows
    assert bp.solve(model).objective == -22


@pytest.mark.parametrize("sense", ["OBJSENSE\n MAX\n", "OBJSENSE MAXIMIZE\n", "objsense\nmax\n"])
def test_the_sense_and_constant_are_honoured(tmp_path, sense):
    mps = MPS.replace("ROWS", sense + "ROWS").replace("cost -", "cost ")
    model = bp.read(write_pair(tmp_path, mps.replace("BOUNDS", " rhs cost -100\nBOUNDS")))
    assert model.upper.cost.sense == pyo.maximize
    assert bp.solve(model).objective == 122
    assert (model.upper.x["x"].value, model.lower.y["y"].value) == (2, 2)


def test_bounds_ranges_and_spare_rows_follow_the_conventions(tmp_path):
    columns = "".join(f" {name} r 1\n" for name in "cdefg")
    mps = f"""NAME\nROWS\n N cost\n N spare\n L r\n G s\n E t\n E u\nCOLUMNS
 M 'MARKER' 'INTORG'\n a spare 1\n b r 1\n M 'MARKER' 'INTEND'\n{columns}RHS
 rhs r 4 s 4\n rhs t 4 u 4\n other r 9\nRANGES\n rng r -1 s -1\n rng t 1 u -1\nBOUNDS
 LO bnd b 0\n UP bnd c -1\n MI bnd d\n LI bnd e 2\n FR bnd f\n FX bnd g 3\n UP other g 9\nENDATA"""
    program = read_instance(write_pair(tmp_path, mps, "N 1 M 0 LC 1 LO 1")).high_point
    assert program.lower.tolist() == [0, 0, -math.inf, -math.inf, 2, -math.inf, 3]
    assert program.upper.tolist() == [1, math.inf, -1, math.inf, math.inf, math.inf, 3]
    assert program.integer.tolist() == [True, True, False, False, True, False, False]
    assert (program.row_lower.tolist(), program.row_upper.tolist()) == ([3, 4, 4, 3], [4, 5, 5, 4])


def test_the_interdiction_form(tmp_path):
    model = bp.read(write_pair(tmp_path, KNAPSACK, INTERDICTION))
    result = bp.solve(model)
    assert (result.objective, result.method) == (4, "interdiction")
    assert model.upper.x["interdict_a"].value == 0
    unequal = bp.solve(bp.read(write_pair(tmp_path, KNAPSACK, INTERDICTION.replace("-4", "-2"))))
    assert (unequal.objective, unequal.method) == (3, "cuts")
    exactly = KNAPSACK.replace(" L ", " E ").replace("weight 2\nB", "weight 3\nB")
    assert answer(write_pair(tmp_path, exactly, INTERDICTION)) == 7


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA\n", "", "line 23.*without ENDATA"),
        ("r1 30", "r1 30,5", "line 18.*'30,5'.*point"),
        ("r1 30", "r1 nan", "line 18.*not a number"),
        ("r1 20", "r1 1e300", "line 13.*out of range"),
        (" x r4 2", " x r5 2", "line 12.*'r5' is not in ROWS"),
        (" x r4 2", " x r2 2", "line 12.*two values"),
        (" L r3", " L r2", "line 6.*'r2' is used twice"),
        (" m2 ", " x cost 1\n m2 ", "line 16.*'x' is used twice"),
        ("bnd x", "bnd z", "line 21.*'z' is not in COLUMNS"),
        (" UP ", " SC ", "line 21.*semicontinuous"),
        ("ENDATA", "SOS\n S1 SOS s 1\nENDATA", "line 23.*SOS"),
        ("ENDATA", "QUADOBJ\n x x 1\nENDATA", "line 23.*QUADOBJ"),
        ("ENDATA", "QCMATRIX r1\n x x 1\nENDATA", "line 23.*QCMATRIX"),
        ("ENDATA", "ENDATA\nQUADOBJ", "line 24.*follows ENDATA"),
        (MPS, BY_INDEX, "line 1.*expected an MPS section"),
    ],
)
def test_a_broken_mps_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(bp.FormatError, match=rf"demo\.mps, {message}"):
        bp.read(write_pair(tmp_path, MPS.replace(old, new)))


@pytest.mark.parametrize(
    ("aux", "message"),
    [
        (BY_INDEX.replace("M 4", "M 5"), "line 2.*5 follower constraints.*4 are listed"),
        (BY_INDEX.replace("N 1", "N 99999999999999"), "line 1.*1 are listed"),
        (BY_INDEX.replace("LC 1", "LC 2"), "line 3.*out of range"),
        (BY_INDEX.replace("LR 3", "LR 2"), "line 7.*twice"),
        (BY_INDEX.replace("OS 1", "OS 0"), "line 9.*sense"),
        (BY_INDEX.replace("LO 1", "LO 1,5"), "line 8.*point"),
        (BY_INDEX + "XY 3", "line 10.*unknown key 'XY'"),
        (BY_INDEX + "LO", "line 10.*cut short"),
        (BY_INDEX + "IC 3", "no budget"),
        (BY_NAME.replace("r3", "r9"), "line 11.*no row 'r9'"),
        (MPS, "line 1.*swapped"),
        ("", "no follower variable"),
    ],
)
def test_an_aux_that_does_not_fit_is_refused(tmp_path, aux, message):
    with pytest.raises(bp.FormatError, match=rf"demo\.aux.*{message}"):
        bp.read(write_pair(tmp_path, aux=aux))


def test_an_interdiction_form_that_leaves_out_a_row_is_refused(tmp_path):
    aux = INTERDICTION.replace("M 4", "M 3").replace(" LR 4", "")
    with pytest.raises(bp.FormatError, match="LR the rows 1 to 4"):
        bp.read(write_pair(tmp_path, KNAPSACK, aux))


def test_missing_damaged_and_oversized_files(tmp_path, monkeypatch):
    with pytest.raises(bp.FormatError, match="cannot be read"):
        bp.read(tmp_path / "none.mps")
    (tmp_path / "alone.mps").write_text(MPS)
    with pytest.raises(bp.FormatError, match=r"no alone\.aux"):
        bp.read(tmp_path / "alone.mps")
    with pytest.raises(bp.FormatError, match="gzip"):
        bp.read(write_pair(tmp_path, encode=lambda content: gzip.compress(content.encode())[:-20]))
    monkeypatch.setattr("bilevel_pyomo.formats.listed.LARGEST_COUNT", 3)
    with pytest.raises(bp.FormatError, match="line 7: the file has more than 3 rows"):
        bp.read(write_pair(tmp_path))
    monkeypatch.setattr(text, "LARGEST_TEXT_BYTES", 1000)
    with pytest.raises(bp.FormatError, match="more than 1,000 bytes"):
        bp.read(write_pair(tmp_path, encode=lambda _: gzip.compress(b" " * 100_000)))


def mutated(content, rng):
    words = content.replace("\n", " \n ").split(" ")
    extras = [
        *words,
        "1e400",
        "-inf",
        "inf",
        "٣",
        "²",
        "\0",
        "9" * 5000,
        "*",
        "@",
        "RANGES",
        "-1",
        "IB",
    ]
    for _ in range(rng.randint(1, 3)):
        position = rng.randrange(len(words))
        words[position : position + rng.randint(0, 2)] = rng.choices(extras, k=rng.randint(0, 2))
    return " ".join(words).replace(" \n ", "\n")


def test_damaged_files_raise_nothing_but_our_errors(tmp_path):
    rng, outcomes = random.Random(0), set()
    for _ in range(1500):
        pair = list(rng.choice([(MPS, BY_INDEX), (MPS, BY_NAME), (KNAPSACK, INTERDICTION)]))
        which = rng.randrange(2)
        pair[which] = mutated(pair[which], rng)
        try:
            bp.read(write_pair(tmp_path, *pair))
            outcomes.add("read")
        except bp.BilevelError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
