"""Building a frame's types and `Topology` from the labels that a file gives its atoms."""

from collections.abc import Sequence

import numpy as np

from dupin_ops.core.frame import Array, Topology
from dupin_ops.readers.order import natural_key

_TABLE = (
    "H He",
    "Li Be B C N O F Ne",
    "Na Mg Al Si P S Cl Ar",
    "K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr",
    "Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe",
    "Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu",
    "Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn",
    "Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr",
    "Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og",
)
SYMBOLS = ("", *(symbol for row in _TABLE for symbol in row.split()))
"""The chemical symbols, indexed by atomic number."""
_SYMBOL_SET = frozenset(SYMBOLS)


def numbered_types(labels: Sequence[str] | Array) -> tuple[Array, tuple[str, ...]]:
    """Return each atom's index into the distinct labels, and those labels in natural order."""
    distinct, inverse = np.unique(np.asarray(labels, str), return_inverse=True)
    names = sorted(distinct.tolist(), key=natural_key)
    ranks = {name: rank for rank, name in enumerate(names)}
    type_ids = np.array([ranks[name] for name in distinct.tolist()], np.int64)[inverse]
    return type_ids, tuple(names) or ("A",)


def stated_elements(labels: Sequence[str] | Array) -> Array | None:
    """Return the symbols in a column that is meant for elements, or None if it holds none."""
    distinct, inverse = np.unique(np.asarray(labels, str), return_inverse=True)
    symbols = [label.capitalize() for label in distinct.tolist()]
    symbols = [symbol if symbol in SYMBOLS else "" for symbol in symbols]
    return np.array(symbols)[inverse] if any(symbols) else None


def consecutive_residues(*columns: Array) -> Array:
    """Number the residues: a new one begins wherever any of these columns changes."""
    changes = np.zeros(len(columns[0]), bool)
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    return np.cumsum(changes)


class TopologyCache:
    """Gives the frames of a file one `Topology` for as long as their columns stay the same."""

    def __init__(self) -> None:
        self._key: tuple | None = None
        self._topology: Topology | None = None

    def get(
        self, species: tuple[Array, tuple[str, ...]] | None, molecules: Array | None = None
    ) -> Topology | None:
        """`species` holds each atom's index into some labels, and those labels.

        The labels count as elements only if all are symbols, so that types A and B are not boron.
        """
        codes, labels = species or (None, ())
        if not _SYMBOL_SET.issuperset(labels):
            codes = None
        key = (labels, *(None if a is None else a.tobytes() for a in (codes, molecules)))
        if key != self._key:
            elements = None if codes is None else np.array(labels)[codes]
            stated = elements is not None or molecules is not None
            self._key = key
            self._topology = Topology(elements=elements, molecules=molecules) if stated else None
        return self._topology
