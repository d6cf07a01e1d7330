"""How a setting is defined: once, as a dataclass field with its unit, range and help.

ROS parameters, `--set`, the shipped parameter file and the parameter page all derive from it.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from lidar_fusion_nodes.errors import InputError

T = TypeVar('T')


@dataclass(frozen=True)
class Spec:
    """What a setting accepts. `kind` is the type of the value, or of a list's items."""

    default: Any
    help: str
    kind: type
    unit: str = ''
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    length: int | None = None  # of a list that is not empty
    restart: bool = False  # true where a running node cannot take a new value

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    def accepts(self) -> str:
        """The allowed values, in words."""
        if self.choices:
            item = 'one of ' + ', '.join(self.choices)
        elif self.low is not None and self.high is not None:
            whole = 'a whole number ' if self.kind is int else ''
            item = f'{whole}from {self.low:g} to {self.high:g} {self.unit}'.strip()
        else:
            words = {bool: 'true or false', int: 'a whole number', float: 'a number', str: 'text'}
            item = words[self.kind]
        if not self.is_list:
            return item
        return f'a list of {self.length or "any number of"} values, each {item}'

    def check(self, name: str, value: Any) -> Any:
        """Return `value` in the setting's own type, or raise InputError."""
        try:
            if not self.is_list:
                return self._item(value)
            # ROS hands an empty list over as None, and has no way to write one but [''].
            items = [] if value is None else [value] if isinstance(value, str) else list(value)
            checked = tuple(self._item(item) for item in items if item != '')
            if checked and self.length not in (None, len(checked)):
                raise ValueError
            return checked
        except (TypeError, ValueError, OverflowError):
            raise InputError(f'{name} is {value!r}, but must be {self.accepts()}') from None

    def _item(self, value: Any) -> Any:
        if self.kind is str:
            if not isinstance(value, str):
                raise TypeError
            value = value.strip().lower() if self.choices else value
            if self.choices and value not in self.choices:
                raise ValueError
            return value
        if isinstance(value, bool) != (self.kind is bool):
            raise TypeError
        number = float(value)  # people write 1 for 1.0, and YAML reads 1e-3 as text
        too_low = self.low is not None and number < self.low
        too_high = self.high is not None and number > self.high
        if too_low or too_high or not math.isfinite(number) or self.kind(number) != number:
            raise ValueError
        return self.kind(number)


def setting(
    default: T,
    help: str,
    unit: str = '',
    low: float | None = None,
    high: float | None = None,
    *,
    choices: tuple[str, ...] = (),
    kind: type | None = None,
    length: int | None = None,
    restart: bool = False,
    kw_only: bool = False,
) -> T:
    """A field of a SettingsGroup. A tuple default makes a list; give `kind` if it is empty.

    A field that stands before released ones is `kw_only`, so that they keep their positions.
    """
    kind = kind or type(default[0] if isinstance(default, tuple) else default)
    spec = Spec(default, help, kind, unit, low, high, choices, length, restart)
    return cast(T, dataclasses.field(default=default, metadata={'spec': spec}, kw_only=kw_only))


@dataclass(frozen=True)
class SettingsGroup:
    """Base of the frozen dataclasses that hold settings: no instance has a bad value."""

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            object.__setattr__(self, name, spec.check(name, getattr(self, name)))
        self.check_together()

    def check_together(self) -> None:
        """Raise InputError where values that are fine alone contradict each other."""

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {f.name: f.metadata['spec'] for f in dataclasses.fields(cls) if 'spec' in f.metadata}
