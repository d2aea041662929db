"""Reading the rows of CSV, TSV and whitespace tables, GROMACS xvg and PLUMED COLVAR among them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from dupin_ops.core.errors import InputError
from dupin_ops.core.text import decode
from dupin_ops.readers.part import add_warning, unended
from dupin_ops.readers.tables.columns import AXES, role, words
from dupin_ops.readers.tables.logs.colvars import bias_roles
from dupin_ops.readers.tables.plain.layout import (
    COMMENT,
    NEW_SECTION,
    Layout,
    footer_length,
    read_layout,
)
from dupin_ops.readers.tables.table import Table, unique_names
from dupin_ops.readers.text.cells import is_missing, table_number
from dupin_ops.readers.text.lines import Lines
from dupin_ops.readers.text.quotes import with_whole_cells
from dupin_ops.readers.text.rows import LABEL, NUMBER, Block, RowError, Rows, label_code
from dupin_ops.readers.text.streams import Stream

_CELLS_AT_ONCE = 2**19


def read_tables(stream: Stream) -> Iterator[Table]:
    """Yield the file's rows. Each section that PLUMED began opens a new run."""
    with Lines(stream) as lines:
        yield from _read_section(lines)
        while _has_rows(lines):
            yield from _read_section(lines)


def _read_section(lines: Lines) -> Iterator[Table]:
    layout = read_layout(lines)
    names, warnings = unique_names(layout.names), list(layout.warnings)
    modes = [LABEL if text else NUMBER for text in layout.is_text]
    numeric = [n for n, text in enumerate(layout.is_text) if not text]
    texts = [n for n, text in enumerate(layout.is_text) if text and n not in layout.labels]
    roles = {name: "bias" for name in names if layout.is_plumed and words(name) & {"bias", "work"}}
    if ".colvars." in lines.path.name:
        roles |= bias_roles(names)
    if layout.is_plot and role(names[0]) not in AXES:
        roles[names[0]] = "abscissa" if layout.names[0] else "time"
    begun = False
    for rows in read_rows(lines, layout, modes, warnings):
        yield Table(
            lines.path,
            [names[n] for n in numeric],
            rows.values if len(numeric) == len(names) else rows.values[:, numeric],
            {names[n]: rows.words(n) for n in texts},
            roles,
            layout.periods,
            continues=begun,
            warnings=tuple(warnings),
        )
        begun |= len(rows.values) > 0


def _has_rows(lines: Lines) -> bool:
    mark = lines.mark()
    found = any(line and not COMMENT.match(line) for line in lines)
    lines.seek(mark)
    return found


def read_rows(
    lines: Lines, layout: Layout, modes: Sequence[int], warnings: list[str]
) -> Iterator[Rows]:
    """Yield the rows up to the end of the file or the section, a block at a time."""
    read = partial(_read_cells, layout, warnings)
    remedy = "Correct or remove that line."
    if not any(layout.names):
        remedy = "The file has no header, so it may be no table. If it is one, correct that line."
    finished = False
    while not finished:
        offset, passed = lines.mark()
        text, count = lines.rows(_CELLS_AT_ONCE // len(modes) + 1)
        text = with_whole_cells(text, lines) if layout.separator else text
        finished = lines.at_end()
        if (end := _find(text, NEW_SECTION.encode())) > 0 or (end == 0 and passed):
            text, finished = text[: text.rfind(b"\n", 0, end) + 1], True
            lines.seek((offset + end, passed + text.count(b"\n")))
        where = str(lines.path)
        block = Block(text, count, where, passed + 1, layout.separator, layout.point, remedy)
        if finished and end < 0:
            whole, block = block, _without_footer(block, lines, warnings)
            block = _without_cut(block, lines, len(modes), warnings) if block is whole else block
        if (second_set := _find(block.text, b"\n&")) >= 0 and (
            not finished or block.text[second_set + 2 :].strip(b"& \t\r\n")
        ):
            raise InputError(
                f"{block.place(second_set + 1)}: a second data set begins. Write the sets as "
                "columns (GROMACS does so with -xvg none), or save each in a file of its own."
            )
        try:
            rows = block.parse(modes, read)
        except RowError as error:
            yield error.before  # They may be all that `stop` asks for.
            raise
        yield rows


def _find(text: bytes, mark: bytes) -> int:
    """Do as `text.find`, but first seek the mark's last byte alone, which is many times faster."""
    return text.find(mark) if mark[-1:] in text else -1


def _without_footer(block: Block, lines: Lines, warnings: list[str]) -> Block:
    last = [decode(line) for line in block.text.rstrip().rsplit(b"\n", 100)[-100:]]
    if not (length := footer_length(last)):
        return block
    text = block.text.rstrip().rsplit(b"\n", length)[0] + b"\n"
    line = block.first_line + text.count(b"\n")
    warnings.append(
        f"{lines.path.name}: the text below the rows, from line {line} on, was left out."
    )
    return replace(block, text=text)


def _without_cut(block: Block, lines: Lines, width: int, warnings: list[str]) -> Block:
    last = block.text.rstrip().rpartition(b"\n")[2].decode("latin-1").strip()
    state = "whole"
    if block.count and last.strip(",;") and not COMMENT.match(last):
        state = block.judge_last(width, unended=lines.unended)
    if state == "cut" or (lines.cut and lines.unended):
        line = block.first_line + block.text.rstrip().count(b"\n")
        warnings.append(
            f"{lines.path.name}: the last row (line {line}) is cut short and was left out."
        )
        return block.without_last()
    if lines.cut:
        warnings.append(f"{lines.path.name}: the compressed data is cut short after the last row.")
    elif state == "doubtful":
        warnings.append(unended(lines.path))
    return block


def _read_cells(
    layout: Layout, warnings: list[str], cells: list[str], modes: Sequence[int]
) -> list[float] | None:
    if not any(cells) or COMMENT.match(cells[0]):
        return None
    if "#" in cells:
        cells = cells[: cells.index("#")]
    cells = [cell.partition(" # ")[0].strip() for cell in cells]
    if any(
        cells[: len(header)] == header and not any(cells[len(header) :])
        for header in layout.headers
    ):
        return None
    if len(cells) < len(modes) or any(cells[len(modes) :]):
        raise ValueError(f"expected {len(modes)} values but found {len(cells)}")
    values = []
    for column, (cell, mode) in enumerate(zip(cells, modes, strict=False)):
        if is_missing(cell):
            values.append(math.nan)
        elif mode != NUMBER:
            values.append(label_code(cell))
        elif (value := table_number(cell, layout.point)) is not None:
            values.append(value)
        elif column in layout.empty:
            values.append(math.nan)
            name = layout.names[column] or str(column + 1)
            add_warning(warnings, f"The text in column {name} was taken as gaps.")
        else:
            name = layout.names[column] or str(column + 1)
            mark = "comma" if layout.point == "," else "point"
            mixed = f" with a decimal {mark} like the others" if cell[0].isdigit() else ""
            raise ValueError(f"{cell[:40]!r} in column {name} is not a number{mixed}")
    return values
