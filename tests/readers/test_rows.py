import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from dupin_ops.readers.text.row_kernels import pass_lines
from dupin_ops.readers.text.rows import LABEL, NUMBER, Block, RowError

SPELLINGS = st.from_regex(
    r"[+-]?([0-9]{1,24}(\.[0-9]{0,30})?|\.[0-9]{1,30})([eE][+-]?[0-9]{1,2})?", fullmatch=True
)


def refuse(cells, modes):
    raise ValueError("the kernel did not read this row")


@given(st.lists(SPELLINGS, min_size=1, max_size=5), st.sampled_from([" ", "  \t", ",", " ; "]))
@example(["0.12345678", "0.1234567890123456", "99999999999999999999.5", "-0.0", "7."], " ")
def test_the_kernel_reads_numbers_as_python_does(cells, between):
    text = (between.join(cells) + "\r\n\n") * 2
    block = Block(text.encode(), 2, "here", 1, between.strip() or None)
    for row in block.parse([NUMBER] * len(cells), refuse).values:
        for value, cell in zip(row, cells, strict=True):
            exact = len(cell) <= 15 and "e" not in cell.lower()
            assert abs(value - float(cell)) <= 2 * np.spacing(abs(float(cell))) * (not exact)
            assert np.signbit(value) == cell.startswith("-")


@pytest.mark.parametrize(
    "row", ["1,2,3,4", "1,2", "1,.,3", "1,2e,3", "1,2.5.1,3", "1,-,3", "1,2é,3"]
)
def test_the_kernel_leaves_what_is_not_three_numbers(row):
    with pytest.raises(RowError, match="line 2"):
        Block(f"1,2,3\n{row}\n1,2,3\n".encode(), 3, "here", 1, ",").parse([NUMBER] * 3, refuse)


@pytest.mark.parametrize("kinds", [1, 5, 32, 33, 200])
def test_labels_are_numbered_in_natural_order(kinds):
    numbers = np.random.default_rng(0).permutation(np.arange(400) % kinds)
    text = "".join(f"T{number} 1.5\n" for number in numbers)
    codes, names = Block(text.encode(), 400, "here", 1).parse([LABEL, NUMBER], refuse).labels(0)
    assert names == tuple(f"T{number}" for number in range(kinds))
    assert np.array_equal(codes, numbers)


@given(
    st.lists(st.tuples(st.integers(0, 70), st.integers(0, 140)), max_size=12), st.integers(1, 12)
)
def test_lines_of_any_length_are_passed(lengths, wanted):
    lines = [b" " * spaces + b"x" * letters + b"\n" for spaces, letters in lengths]
    filled = np.cumsum([0, *(letters > 0 for _, letters in lengths)])
    count = min(int(np.searchsorted(filled, wanted)), len(lines))
    text = np.frombuffer(b"".join(lines) + b"unended" * 12, np.uint8)
    assert pass_lines(text, 0, wanted) == (len(b"".join(lines[:count])), filled[count], count)
