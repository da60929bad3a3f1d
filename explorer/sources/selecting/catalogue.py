"""The variables on offer, found by the names that people type."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace

from explorer.sources.coordinates.units import same_unit
from explorer.sources.merra2 import specification
from explorer.sources.readers.pieces import Contents, Piece
from explorer.sources.selecting.field import Field
from explorer.sources.wording import listing, shorten
from kernels.checks import did_you_mean
from kernels.errors import InputError


@dataclass(frozen=True)
class Quantity:
    """A variable, or the sum of several. The first one's axes stand for all."""

    name: str
    parts: tuple[Field, ...]

    @property
    def first(self) -> Field:
        return self.parts[0]


class Catalogue:
    def __init__(self, contents: Contents, duplicates: str | None = None) -> None:
        self.contents, self.duplicates = contents, duplicates
        self.fields: dict[str, Field] = {}
        groups: dict[tuple, list[Piece]] = defaultdict(list)
        for piece in contents.pieces:
            groups[piece.name, piece.levels and piece.levels.kind, piece.times is None].append(
                piece
            )
        # Sorted, so that the order of the files does not decide who keeps a shared name.
        for pieces in groups.values():
            pieces.sort(key=lambda piece: (piece.lead or 0, piece.origin))
        for (name, *_), pieces in groups.items():
            rivals = [other[0].origin for key, other in groups.items() if key[0] == name]
            if pieces[0].origin != min(rivals) or name in self.fields:
                name = f"{name}@{pieces[0].origin}"
            self.fields[name] = Field(name, pieces, duplicates)

    def at_lead(self, lead: float) -> "Catalogue":
        """Of forecasts from several runs, those made this many hours ahead."""
        leads = sorted({piece.lead for piece in self.contents.pieces if piece.lead is not None})
        if lead not in leads:
            raise InputError(
                f"The forecast has no lead of {lead:g} h. Give `levels` one of "
                f"{listing(f'{lead:g}' for lead in leads)}, or leave it out."
            )
        pieces = [piece for piece in self.contents.pieces if piece.lead in (None, lead)]
        return Catalogue(replace(self.contents, pieces=pieces), self.duplicates)

    def quantities(self) -> dict[str, Quantity]:
        sums = [name for name, parts in specification.SUMS.items() if all(map(self.get, parts))]
        return {name: self.find(name) for name in (*sums, *self.fields)}

    def get(self, name: str) -> Field | None:
        if name in self.fields:
            return self.fields[name]
        alike = [field for key, field in self.fields.items() if _loose(key) == _loose(name)]
        alike = alike or [
            field
            for field in self.fields.values()
            if _loose(name) in map(_loose, field.pieces[0].aliases)
        ]
        if len(alike) == 1:
            return alike[0]
        return self._part(name) if "@" in name else None

    def _part(self, name: str) -> Field | None:
        """NAME@FILE, NAME@UNIT or NAME@LEVEL."""
        short, _, part = name.partition("@")
        named = [piece for piece in self.contents.pieces if piece.name == short]
        pieces = [p for p in named if p.origin == part]
        pieces = pieces or [p for p in named if p.units and same_unit(p.units, part)]
        if pieces:
            return Field(name, pieces, self.duplicates)
        whole, _, level = name.rpartition("@")
        if (field := self.get(whole)) and field.levels:
            with suppress(ValueError):
                level = float(level)  # type: ignore[assignment]
            if isinstance(level, float):
                return field.at_level(name, field.levels.choose(level, field.name))
        return None

    def find(self, name: str) -> Quantity:
        if field := self.get(name):
            return Quantity(field.name, (field,))
        parts = specification.SUMS.get(_loose(name))
        if parts:
            if lacking := [part for part in parts if not self.get(part)]:
                raise InputError(
                    f"{name} is {' + '.join(parts)}, and the files lack {listing(lacking)}. "
                    f"Add a file that has them, or choose from {listing(self.fields)}."
                )
            return self._sum(_loose(name), parts)
        if "+" in name.strip("+"):
            return self._sum(name, tuple(part.strip() for part in name.split("+")))
        for known, reason in self.contents.unusable.items():
            if _loose(known) == _loose(name):
                raise InputError(reason)
        names = list(self.quantities())
        raise InputError(
            f"There is no variable {shorten(name)!r}.{did_you_mean(name, names)} "
            f"The data hold: {listing(names, 30)}."
        )

    def _sum(self, name: str, parts: tuple[str, ...]) -> Quantity:
        fields = tuple(field for part in parts for field in self.find(part).parts)
        for field in fields:
            if not same_unit(field.units, fields[0].units):
                raise InputError(
                    f"{name} adds {fields[0].units or 'no unit'} to {field.units or 'no unit'}. "
                    "Add only variables of one unit."
                )
        return Quantity(name, fields)


def _loose(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())
