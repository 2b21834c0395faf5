"""Fields and their values as people read them. The console uses the same glossary."""

import json
import math
from datetime import datetime, timedelta
from typing import NamedTuple

from firmpoint.service.web.assets import static_text

ABSENT = "–"
MONEY = "currency"
_GLOSSARY = json.loads(static_text("glossary.json"))
CHOICE_FIELDS: list[str] = _GLOSSARY["choice_fields"]
_WITHOUT_BATTERY = "_without_battery"
_SIGNIFICANT_DIGITS = 4


class Term(NamedTuple):
    label: str
    unit: str = ""

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def scaled(self, value: float | None) -> float | None:
        """The value in `unit`: a fraction becomes a percentage."""
        return 100 * value if value is not None and self.unit == "%" else value

    def number(self, value: float | None) -> str:
        if (scaled := self.scaled(value)) is None:
            return ABSENT
        if self.unit == MONEY:
            return f"{scaled:z,.{0 if abs(scaled) >= 100 or scaled == 0 else 2}f}".replace("-", "−")
        return number(scaled)

    def quantity(self, value: float | None) -> str:
        if value is None or self.unit in ("", MONEY):
            return self.number(value)
        unit = "step" if (value, self.unit) == (1, "steps") else self.unit
        return f"{self.number(value)}\N{NO-BREAK SPACE}{unit}"


def term(path: str) -> Term:
    """What to call a field, by its name or its dotted path."""
    if _WITHOUT_BATTERY in path:
        label, unit = term(path.replace(_WITHOUT_BATTERY, ""))
        return Term(f"{label}, no battery", unit)
    name = path.rpartition(".")[2]
    if known := _GLOSSARY["terms"].get(path) or _GLOSSARY["terms"].get(name):
        return Term(*known)
    suffix = next((suffix for suffix in _GLOSSARY["units"] if name.endswith(suffix)), "")
    stem = name if suffix in _GLOSSARY["kept_in_label"] else name.removesuffix(suffix)
    words = " ".join("SOC" if word == "soc" else word for word in stem.split("_"))
    return Term(words[:1].upper() + words[1:], _GLOSSARY["units"].get(suffix, ""))


def number(value: float) -> str:
    """Four significant digits, or every whole one."""
    if abs(value) < 1e-9:
        return "0"
    decimals = max(_SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def is_quantity(value: object) -> bool:
    """Whether a value is a number that is short enough to write out. A failed variant's may not be."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e18


def moment(time: datetime) -> str:
    return f"{time.day} {time:%b %Y, %H:%M}" + (f":{time:%S}" if time.second else "")


def zone(time: datetime) -> str:
    offset = f"{time:%z}"
    return f"UTC{offset[:3]}:{offset[3:5]}" if time.utcoffset() else "UTC"


def offset_minutes(time: datetime) -> float:
    return (time.utcoffset() or timedelta()) / timedelta(minutes=1)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
