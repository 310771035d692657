import itertools
from collections import Counter

import pytest

import bilevel_pyomo as bp
from bilevel_pyomo.applications import sudoku

FIRST, SECOND = "1234341221434321", "1234341223414123"
LARGE = "793645281158792436642183795537418629961327548284956173375864912416239857829571364"


def completions(puzzle, height, width):
    """Plain backtracking, sharing nothing with the package."""
    size = height * width
    options = {}
    for cell in (cell for cell, symbol in enumerate(puzzle) if symbol == "."):
        row, column = divmod(cell, size)
        top, left = row - row % height, column - column % width
        box = "".join(puzzle[(top + i) * size + left :][:width] for i in range(height))
        options[cell] = set("123456789"[:size]) - set(
            puzzle[row * size :][:size] + puzzle[column::size] + box
        )
    if not options:
        yield puzzle
        return
    cell = min(options, key=lambda cell: len(options[cell]))
    for digit in options[cell]:
        yield from completions(puzzle[:cell] + digit + puzzle[cell + 1 :], height, width)


def determines(puzzle, grid, height, width):
    return list(itertools.islice(completions(puzzle, height, width), 2)) == [grid]


@pytest.mark.parametrize(
    ("grid", "sizes"), [(FIRST, {4: 8, 8: 2, 12: 4}), (SECOND, {4: 4, 8: 6, 10: 16})]
)
def test_all_minimal_sets_of_a_small_grid(grid, sizes):
    others = [
        {divmod(cell, 4) for cell in range(16) if each[cell] != grid[cell]}
        for each in completions("." * 16, 2, 2)
        if each != grid
    ]
    found = sudoku.unavoidable_sets(grid, 1000)
    assert set(found) == {
        frozenset(cells) for cells in others if not any(other < cells for other in others)
    }
    assert Counter(map(len, found)) == sizes


def test_the_smallest_sets_of_a_large_grid():
    found = sudoku.unavoidable_sets(LARGE, 30)
    corners = [
        ((0, 1), (2, 7)),
        ((3, 6), (3, 5)),
        ((4, 7), (1, 2)),
        ((4, 7), (3, 4)),
        ((5, 8), (0, 1)),
    ]
    assert {cells for cells in found if len(cells) == 4} == {
        frozenset(itertools.product(*each)) for each in corners
    }
    assert len(set(found)) == 30


@pytest.mark.parametrize("build", [sudoku.standard_model, sudoku.coupling_free_model])
@pytest.mark.parametrize(("grid", "cuts"), [(FIRST, 20), (SECOND, 4)])
def test_the_bilevel_models_find_four_clues(build, grid, cuts):
    model = build(grid, cuts)
    result = bp.solve(model)
    assert (result.status, result.objective) == ("optimal", 4)
    assert result.statistics["oracle_calls"] > 0
    assert determines(sudoku.puzzle_of(model), grid, 2, 2)


@pytest.mark.parametrize("steps", [0, 50])
def test_every_small_grid_needs_four_clues(steps, monkeypatch):
    monkeypatch.setitem(sudoku.clues._EFFORT, 4, (0, steps))
    monkeypatch.setattr(sudoku.clues, "generate", lambda *_: [])
    for grid in completions("1234" + "." * 12, 2, 2):
        result = sudoku.minimum_clues(grid)
        assert (result.clues, result.bound, result.status) == (4, 4, "optimal")
        assert determines(result.puzzle, grid, 2, 2)


def test_a_6x6_grid_is_proved():
    grid = sudoku.random_grid(6, seed=3)
    result = sudoku.minimum_clues(grid)
    assert (result.status, result.bound) == ("optimal", 36 - result.puzzle.count("."))
    assert result.clues in (8, 9)
    assert determines(result.puzzle, grid, 2, 3)


@pytest.mark.parametrize("seconds", [0, 1.5])
def test_a_stopped_search_keeps_a_valid_puzzle_and_a_true_bound(seconds):
    result = sudoku.minimum_clues(LARGE, seconds)
    assert result.status == "time_limit"
    assert 8 <= result.bound <= 17 <= result.clues
    assert determines(result.puzzle, LARGE, 3, 3)


def test_is_unique():
    assert sudoku.is_unique("1..4.........32.")
    assert not sudoku.is_unique("1..4.........3..")


@pytest.mark.parametrize(
    "text",
    ["\ufeff1234\r\n3412\r\n2143\r\n4321\r\n", "# a grid\n12|34\n34|12\n--+--\n2 1\t4 3\n4,3,2,1"],
)
def test_a_grid_as_people_type_it(text):
    assert sudoku.minimum_clues(text) == sudoku.minimum_clues(FIRST)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_grid_as_people_save_it(encoding, tmp_path):
    path = tmp_path / "grille résolue.txt"
    path.write_text(f"# résolue\r\n{FIRST}", encoding=encoding)
    assert sudoku.minimum_clues(path) == sudoku.minimum_clues(FIRST)
    path.write_text(FIRST[:-1], encoding=encoding)
    with pytest.raises(bp.FormatError, match=r"résolue\.txt: The grid has 15 cells"):
        sudoku.minimum_clues(path)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (FIRST[:-1], "15 cells"),
        (FIRST[:6] + "." + FIRST[7:], "row 2, column 3 holds '.'"),
        (FIRST[:-1] + "5", "row 4, column 4 holds '5'"),
        ("1234341221434312", "row 4, column 3 holds 1, which is already in column 3"),
        (1234, "string of digits"),
    ],
)
def test_an_invalid_grid_is_refused_with_its_cell(grid, message):
    with pytest.raises(bp.ModelError, match=message):
        sudoku.minimum_clues(grid)
