"""XYZ and extended XYZ."""

import re
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from dupin_ops.core.errors import InputError
from dupin_ops.core.frame import Array, Frame
from dupin_ops.readers.part import add_warning, components, text_columns, with_fields
from dupin_ops.readers.text.cells import is_number
from dupin_ops.readers.text.lines import Lines
from dupin_ops.readers.text.rows import LABEL, NUMBER, SKIP, Block
from dupin_ops.readers.trajectory.atoms import SYMBOLS
from dupin_ops.readers.trajectory.text_frames.scanned import required
from dupin_ops.readers.trajectory.text_frames.text_file import Header, TextFile
from dupin_ops.readers.trajectory.xyz.xyz_comment import Comment, bare_box, holds, read_comment

_TYPES = ("species", "element", "type", "z")
_POSITIONS = ("pos", "position", "positions")
_VELOCITIES = ("velo", "vel", "velocity", "velocities")
_MOLECULES = ("mol", "mol-id", "molecule", "molecule_id", "molecule_identifier")
_BY_NUMBER = {str(number): symbol for number, symbol in enumerate(SYMBOLS)}


class _Quantity(NamedTuple):
    name: str
    is_text: bool
    columns: list[int]


class XyzFile(TextFile):
    called = "an XYZ file"
    opening = re.compile(r"\d+$")

    def header(self, first: str, lines: Lines) -> Header:
        if not first.isdecimal():
            raise ValueError(f"expected the number of atoms but found {first[:40]!r}")
        comment = read_comment(required(lines.line()))
        declared = None if comment.columns is None else _declared(comment.columns)
        width = None if declared is None else sum(len(q.columns) for q in declared.values())
        self.has_ids = declared is not None and "id" in declared
        build = partial(self._frame, comment, declared)
        self.time_unit = comment.time_unit
        return Header(int(first[:30]), comment.step, comment.step_name, width, build, comment.time)

    def _frame(
        self, comment: Comment, declared: dict[str, _Quantity] | None, block: Block
    ) -> Frame:
        frame = self._particles(declared or _plain(block), block)
        if comment.bare and self._first_has_bare_box:
            if (box := bare_box(comment.bare)) is None:
                raise InputError(
                    f"{block.where}: the comment line gives no box, unlike the first frame's. "
                    "Mend it, or give `box` under [input] in study.toml."
                )
            return with_fields(frame, box=box)
        scalars = comment.scalars | components("comment", comment.bare[:9])
        return with_fields(frame, box=comment.box, scalars=scalars)

    @cached_property
    def _first_has_bare_box(self) -> bool:
        """Whether unlabelled numbers on the comment lines are a cell, judged by the first frame."""
        with Lines(self._stream) as lines:
            count = next(int(line) for line in lines if line.isdecimal())
            numbers = read_comment(lines.line() or "").bare
            if (box := bare_box(numbers)) is None:
                return False
            line = lines.number + 1
            block = Block(*lines.rows(count), f"{self.path}, frame 0", line)
        positions = self._particles(_plain(block), block).positions
        fits = holds(box, positions, must_span=len(numbers) == 3)
        add_warning(
            self.warnings,
            "The numbers on the XYZ comment lines were taken as a periodic box. If they are not "
            'one, set `box = "open"` under [input] in study.toml.'
            if fits
            else "The numbers on the XYZ comment lines do not fit the particles as a box, so the "
            "boundaries are open. If there is a box, give `box` under [input] in study.toml.",
        )
        return fits

    def _particles(self, quantities: dict[str, _Quantity], block: Block) -> Frame:
        left = dict(quantities)

        def take(keys: tuple[str, ...], *widths: int) -> list[int]:
            fits = (key for key in keys if key in left and len(left[key].columns) in widths)
            return [] if (key := next(fits, None)) is None else left.pop(key).columns

        types, id_column = take(_TYPES, 1), take(("id",), 1)
        modes = [SKIP if q.is_text else NUMBER for q in quantities.values() for _ in q.columns]
        for column in types:
            modes[column] = LABEL
        rows = block.parse(modes)
        rows, ids = rows.by_id(id_column[0] if id_column else None)
        positions, velocities = take(_POSITIONS, 2, 3), take(_VELOCITIES, 2, 3)
        images, quaternion = take(("image", "images"), 3), take(("orientation",), 4)
        molecule = next((left[key] for key in _MOLECULES if key in left), None)
        molecules = None
        if molecule is not None and not molecule.is_text:
            molecules = rows.integers(molecule.columns[0], "the molecule")
        properties: dict[str, Array] = {}
        for quantity in left.values():
            if not quantity.is_text:
                properties |= components(quantity.name, rows.values[:, quantity.columns].T)
        if text := [quantity.name for quantity in left.values() if quantity.is_text]:
            add_warning(self.warnings, text_columns(text))
        type_ids, type_names = rows.labels(types[0] if types else None)
        species = type_names
        if types and types == quantities.get("z", _Quantity("", False, [])).columns:
            species = tuple(_BY_NUMBER.get(name, name) for name in type_names)
        return Frame(
            index=0,
            step=0,
            positions=rows.vectors(positions),
            ids=ids,
            type_ids=type_ids,
            type_names=type_names,
            images=rows.integers(images, "an image") if images else None,
            velocities=rows.vectors(velocities) if velocities else None,
            # OVITO, whose column this is, puts the scalar part last.
            orientations=rows.values[:, np.roll(quaternion, 1)] if quaternion else None,
            topology=self._topologies.get((type_ids, species), molecules),
            properties=properties,
        )


@lru_cache(maxsize=16)
def _declared(text: str) -> dict[str, _Quantity]:
    """Read NAME:KIND:WIDTH:NAME:KIND:WIDTH..., the value of Properties."""
    words = text.split(":")
    quantities: dict[str, _Quantity] = {}
    start = 0
    for name, kind, width in zip(words[::3], words[1::3], words[2::3], strict=False):
        if kind.upper() in "SRIL" and width.isdecimal() and 0 < int(width[:9]) < 10**5:
            columns = list(range(start, start + int(width)))
            quantities[name.lower()] = _Quantity(name, kind.upper() == "S", columns)
            start += len(columns)
    placed = any(len(q.columns) in (2, 3) for key, q in quantities.items() if key in _POSITIONS)
    if 3 * len(quantities) != len(words) or not placed:
        raise ValueError(f"Properties must be like species:S:1:pos:R:3, not {text[:60]!r}")
    return quantities


def _plain(block: Block) -> dict[str, _Quantity]:
    """Tell the columns from the first row: a type, if any, coordinates, and perhaps more."""
    cells = block.cells()
    typed = len(cells) > 3 or (len(cells) == 3 and not is_number(cells[0]))
    width = 2 if len(cells) - typed == 2 else 3
    quantities = {"species": _Quantity("species", True, [0])} if typed else {}
    quantities["pos"] = _Quantity("pos", False, list(range(typed, typed + width)))
    for column in range(typed + width, len(cells)):
        name = f"column{column + 1}"
        quantities[name] = _Quantity(name, not is_number(cells[column]), [column])
    return quantities
