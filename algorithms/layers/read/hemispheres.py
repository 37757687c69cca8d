"""Hemispheres that a table gives apart from its degrees: in another column, or in the header."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ....core.parsing.axes import hemisphere_named
from ....core.parsing.degrees import hemisphere_of, read_angle
from ....core.parsing.headers import plain_name
from ....core.runtime.translation import tr
from .features import Table, as_text, field_index

ROWS_TO_INSPECT = 20
# For the longitude and the latitude. An O must make its row unreadable, so it counts here.
_SIDES = ({"e", "w", "o"}, {"n", "s"})
_AXES = (tr("longitudes"), tr("latitudes"))
_HEMISPHERE_NAME = re.compile(r"hemi|lon|lat|ref|^field_|^(e.?[wo]|w.?e|l.?o|n.?s)\b")


@dataclass(frozen=True)
class Hemispheres:
    """By the number of the axis: the `fields` that hold them, and letters `stated` for all rows."""

    fields: dict[int, str] = field(default_factory=dict)
    stated: dict[int, str] = field(default_factory=dict)

    @staticmethod
    def find(table: Table, columns: list[str]) -> Hemispheres:
        fields, stated = _fields_beside(table, columns), {}
        for axis, name in fields.items():
            table.monitor.inform(
                tr(
                    "Took the hemisphere of the {axes} from the column '{name}'.",
                    axes=_AXES[axis],
                    name=name,
                )
            )
        for axis, (name, side) in enumerate(zip(columns, (tr("west"), tr("south")))):
            if axis not in fields and hemisphere_named(name) == side[0]:
                stated[axis] = side[0]
                table.monitor.inform(
                    tr(
                        "Took the {axes} as {side}, as the name '{name}' says.",
                        axes=_AXES[axis],
                        side=side,
                        name=name,
                    )
                )
        return Hemispheres(fields, stated)

    def added_to(
        self, axes: Sequence[Sequence[object]], cells: Sequence[Sequence[object]]
    ) -> list[Sequence[object]]:
        """The cells of both `axes`, with their letters. `cells` are those of the `fields`."""
        sides = {axis: [letter] * len(axes[axis]) for axis, letter in self.stated.items()}
        sides.update({axis: list(map(_side, own)) for axis, own in zip(self.fields, cells)})
        return [
            list(map(_with_letter, own, sides[axis])) if axis in sides else own
            for axis, own in enumerate(axes)
        ]


def _fields_beside(table: Table, columns: list[str]) -> dict[int, str]:
    """A slope's aspect is N or S too, so one such column alone must have a fitting name."""
    source = table.source
    names, places = source.fields().names(), [field_index(source, name) for name in columns]
    near = {at + step for at in places for step in (-2, -1, 1, 2)} - set(places)
    near &= set(range(len(names)))
    features = list(itertools.islice(table.features(sorted(near)), ROWS_TO_INSPECT))
    sides = {at: {_side(feature[at]) for feature in features} - {""} for at in near}
    following = [sides.get(place + 1) for place in places]
    if all(own and own <= other for own, other in zip(following, _SIDES[::-1])):
        # The columns are swapped, which the letters will show.
        return {axis: names[place + 1] for axis, place in enumerate(places)}
    found = {}
    for axis, place in enumerate(places):
        fitting = [at for at in near if sides[at] and sides[at] <= _SIDES[axis]]
        if fitting:
            found[axis] = names[min(fitting, key=lambda at: abs(at - place - 0.5))]
    is_named = any(_HEMISPHERE_NAME.search(plain_name(name)) for name in found.values())
    return found if len(found) == 2 or is_named else {}


def _side(cell: object) -> str:
    """A letter; or the text itself, if it names no hemisphere."""
    return hemisphere_of(as_text(cell)) or as_text(cell).lower()


def _with_letter(cell: object, side: str) -> object:
    """A minus sign says the same as S or W."""
    text = as_text(cell)
    angle = read_angle(text, is_geographic=True)
    is_told = (text[:1] == "-" and side in ("s", "w")) or (angle and angle.hemisphere == side)
    return cell if not text or is_told else f"{text}{side.upper()}"
