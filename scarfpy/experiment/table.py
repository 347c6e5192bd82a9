"""Taking typed values out of TOML, with messages that name the key."""

from collections.abc import Mapping
from types import UnionType
from typing import Any, get_args, get_origin

from scarfpy.detectors.core.options import convert, describe
from scarfpy.errors import ScarfError, advise


class Table:
    """A TOML table whose keys are taken one by one, so that any left over is a mistake."""

    def __init__(self, values: object, place: str) -> None:
        if not isinstance(values, dict):
            raise ScarfError(f"{place} must be a table, not {values!r}")
        self.values, self.place = dict(values), place
        self._known: list[str] = []

    def _name(self, key: str) -> str:
        return f"{self.place}.{key}" if self.place else key

    def take(self, key: str, hint: Any, default: Any = None) -> Any:
        self._known.append(key)
        if key not in self.values:
            return default
        for choice in get_args(hint) if isinstance(hint, UnionType) else [hint]:
            if get_origin(choice) is dict and (choice is hint or type(self.values[key]) is dict):
                return Table(self.values.pop(key), self._name(key)).each(get_args(choice)[1])
        value = self.values.pop(key)
        try:
            return convert(value, hint)
        except (ValueError, OverflowError):
            raise ScarfError(f"{self._name(key)} must be {describe(hint)}, not {value!r}") from None

    def table(self, key: str) -> "Table":
        self._known.append(key)
        return Table(self.values.pop(key, {}), self._name(key))

    def each(self, hint: Any) -> dict[str, Any]:
        return {key: self.take(key, hint) for key in list(self.values)}

    def some(self, hints: Mapping[str, Any]) -> dict[str, Any]:
        """Those of these keys that are present."""
        taken = {key: self.take(key, hint) for key, hint in hints.items()}
        return {key: value for key, value in taken.items() if value is not None}

    def pick(self, key: str, known: Mapping[str, Any], what: str) -> Any:
        name = self.take(key, str)
        return None if name is None else self.find(key, name, known, what)

    def pick_some(self, key: str, known: Mapping[str, Any], what: str, default: Any) -> Any:
        names = self.take(key, tuple[str, ...])
        if names is None:
            return default
        return tuple(self.find(key, name, known, what) for name in dict.fromkeys(names))

    def find(self, key: str, name: str, known: Mapping[str, Any], what: str) -> Any:
        if name not in known:
            advice = advise(name, known) if known else "define it above"
            raise ScarfError(f"{self._name(key)}: there is no {what} {name!r}; {advice}")
        return known[name]

    def finish(self) -> None:
        for key in self.values:
            raise ScarfError(f"there is no setting {self._name(key)}; {advise(key, self._known)}")
