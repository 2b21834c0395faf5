"""Units of measure: finding one in a heading, and the factor that makes it MW, money per MWh or m/s."""

import re
from dataclasses import dataclass
from unicodedata import normalize


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float = 1.0
    becomes: str | None = None
    is_energy: bool = False
    """An amount for each interval, which becomes a rate once divided by the interval's hours."""


MEGA = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3}
UNITS = {
    unit.name.casefold(): unit
    for unit in (
        *(Unit(f"{prefix}W", factor, "MW") for prefix, factor in MEGA.items()),
        *(Unit(f"{prefix}Wh", factor, "MW", is_energy=True) for prefix, factor in MEGA.items()),
        *(Unit(f"{prefix}J", factor / 3600, "MW", is_energy=True) for prefix, factor in MEGA.items()),
        Unit("TWh", 1e6, "MW", is_energy=True),
        Unit("per_MWh", 1.0, "per_MWh"),
        Unit("per_kWh", 1e3, "per_MWh"),
        Unit("cents_per_kWh", 10.0, "per_MWh"),
        Unit("m/s", 1.0, "m/s"),
        Unit("km/h", 1 / 3.6, "m/s"),
        Unit("mph", 0.44704, "m/s"),
        Unit("knots", 1852 / 3600, "m/s"),
        Unit("none"),
    )
}
AS_WRITTEN = UNITS["none"]
MILLI = {"MW": Unit("mW", 1e-9, "MW"), "MWh": Unit("mWh", 1e-9, "MW", is_energy=True)}
"""The units that only their case tells from those of `UNITS`."""

CENTS = (
    r"(?:c|ct|cts|c[eé]nt(?:s|imes?|imos?|avos?|esimi)?)(?: €| eur)?|eurocents?|usc|p|pence|paise|¢"
    r"|øre|öre|ore|rp|rappen|snt|gr|sen|fils"
)
PHYSICAL = (
    r"power|load|consumption|energy|p|\w*leistung|energie|verbrauch|puissance|consommation|potencia|vermogen"
)
QUANTITIES = rf"{PHYSICAL}|demand|output|generation|import|export|pv"
"""Those that are not physical may as well name a tariff's rate, as in `Import/kWh`."""
MONEY = (
    r"[$€£¥]|eur|euro|usd|aud|gbp|nzd|cad|chf|sek|nok|dkk|pln|czk"
    r"|price|prices|preis|prix|lmp|lbmp|rrp|cost|tariff"
)
SYMBOLS = (
    (rf"^(?!p / .wh|.*(?:{MONEY}))((?:\w+ )?(?:{PHYSICAL}|e)) / ([kmg]?wh?)$", r"\1 ( \2 )"),
    (r"\b(?:(k)ilo|(m)ega|(g)iga) ?watts?", r"\1\2\3w"),
    (r"\bwatts?(?= ?(?:hours?|stunden?)\b)", "w"),
    (r"\b([kmg]?w) ?(?:hours?|stunden?|uur|heures?)\b", r"\1h"),
    (r"\bwatts?\b", "( w )"),
    (r"^kwt$", "kw"),
    (r"^maw$", "mw"),
    (r"千瓦[时時]|(?<=/ )度", " kwh"),
    (r"兆瓦[时時]|千kwh", " mwh"),
    (r"兆瓦|千kw", " mw"),
    (r"千瓦", " kw"),
    (r"\bквт", "kw"),
    (r"\bмвт", "mw"),
    (r"\b([km]w) ?ч\b", r"\1h"),
    (r"(?:(?<=\( )(?:x )?(?:1 ?)?000s?|\bthousands?(?: of)?) k(wh?)\b", r"m\1"),
)
"""Units after a stroke (`Power / kW`), in words, in Cyrillic or in thousands, and their symbols."""
SPELLINGS = (
    (r"\bmills? (?:/|per) kwh\b", "per_mwh"),
    (rf"(?:^| )(?:{CENTS}) (?:\) )?(?:/ |per |pro )?kwh\b", "cents_per_kwh"),
    (r"\b(?:g|kg|t|co2e?|co2eq|gco2\w*|kgco2\w*) (?:/|per) ", "none"),
    (rf"(?:/|\bper|\bpro|(?:^| )(?:{MONEY})) kwh\b", "per_kwh"),
    (rf"(?:/|\bper|\bpro|(?:^| )(?:{MONEY})) mwh(?:r)?\b", "per_mwh"),
    (r"\b([kmg]w)h / h\b", None),
    (r"(?:/|\bper) [kmg]?w|\b[kmg]?wh? (?:/|per) (?:m|sq)(?:2|²|in)?\b", "none"),
    (r"\b([kmgt]?wh)r?\d*\b", None),
    (r"\b([kmg]w)(?:e|el|ac|dc|15|30|60)?\b", None),
    (rf"\b(?:{QUANTITIES}|total|net)([km]wh?)\b", None),
    (r"(?:\(|\b[ie]n |^) ?(w) ?(?:\)|$)", None),
    (rf"\b(?:{QUANTITIES}) (w)$", None),
    (r"\( ([kmg]?j) \)", None),
    (r"\bkm (?:/ |per )?h\b|\bkmh\b|\bkph\b", "km/h"),
    (r"\bm (?:/ |per )?s\b", "m/s"),
    (r"\b(mph|knots)\b", None),
    (r"\b(?:wind|speed|gusts?)\b.*\( (?:kn|kts?) \)", "knots"),
)
"""Patterns over a heading's words, in order; where no unit is named, the pattern's group is the unit."""
RATING = re.compile(r"\d[\s,:]*[kmg]?wh?p?\b", re.I)
SCALED = re.compile(r"\b[kmg]?wh? ?[x×*] ?10+\b|\(0[.,]0*1 ?[kmg]?wh?\)|\b10 ?\^ ?-?\d ?[kmg]?wh?\b", re.I)
"""A unit with a multiplier, as in `kW x 1000`, which some apply to the unit and others to the values."""
UNIT_ALONE = re.compile(
    r"(?:[\w$€£¥¢.]{1,6} ?(?:/|per ) ?)?(?:twh|[kmg]?(?:wh?|var?h?))(?:/(?:h|m\^?[2²]))?"
    r"|(?:kilo|mega|giga)?watts?(?: ?hours?)?|[км]вт(?:[·*. ]?ч)?"
    r"|m/s|km/h|mph|knots|m[3³]|%|°[cf]?|deg ?[cf]?|hz|k?[va]|[$€£¥]|eur|usd|aud|gbp",
    re.I,
)
OTHER_QUANTITIES = (
    r"temp|direction|richtung|volt|spannung|\bamps?\b|freq|humid|pressure|irradia|factor|\bsoc\b|status|quality"
    r"|flag|kva|%|°"
)


def unit_in(heading: str) -> Unit | None:
    """The unit that a heading or a cell states, as in `netload_kW`, `Energy (kWh)` or `LBMP ($/MWHr)`."""
    heading = normalize("NFKC", heading[:300])
    if re.search(r"[(\[](?:%|p\.?u\.?)[)\]]", heading):
        return AS_WRITTEN  # A share, whatever rating the rest of the heading names.
    if tens := re.search(r"[万萬](?:kW|千瓦)([h时時]?)(?!.*/)", heading, re.I):
        return Unit(tens[0], 10.0, "MW", is_energy=bool(tens[1]))
    in_brackets = (_unit_spelled(part) for part in re.findall(r"[(\[][^()\[\]]*[)\]]", heading))
    stated = next(filter(None, in_brackets), None)
    unit = stated if stated and not stated.is_energy else _unit_spelled(heading)
    is_milli = unit and unit.name in MILLI and re.search(r"(?<![A-Za-z])mWh?(?![A-Za-z])", heading)
    return MILLI[unit.name] if unit and is_milli else unit


def unit_in_prose(text: str) -> Unit | None:
    """The unit that a remark or a label states for values. A rating, such as `500 kW`, states none."""
    return unit_in(RATING.sub(" ", text[:300]))


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else, be it one that is converted or not."""
    return len(cell) <= 24 and UNIT_ALONE.fullmatch(normalize("NFKC", cell).strip(" \t()[]")) is not None


def may_be_in(heading: str, unit: Unit) -> bool:
    """Whether a unit that the file states elsewhere could be that of the column with this heading."""
    if re.search(OTHER_QUANTITIES, heading, re.I):
        return False
    if re.search(r"speed|geschwindigkeit|gust", heading, re.I):
        return unit.becomes == "m/s"
    return unit.becomes == "per_MWh" or not is_money(re.sub("(?i)tariff", "", heading))


def _unit_spelled(heading: str) -> Unit | None:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z]|kW)|(?<=Wh)(?=[A-Z])", " ", heading[:300]).casefold()
    spaced = re.sub(r"\b([kmg]) (wh?)\b", r"\1\2", spaced)
    words = " ".join(re.findall(r"[^\W_]+|[/()$€£¥¢]", spaced.replace("[", "(").replace("]", ")")))
    for pattern, symbol in SYMBOLS:
        words = " ".join(re.sub(pattern, symbol, words).split())
    for pattern, name in SPELLINGS:
        if found := re.search(pattern, words):
            unit = UNITS[name or found[1]]
            if unit.is_energy and is_money(words):
                return UNITS.get(f"per_{unit.name.casefold()}", AS_WRITTEN)
            return unit
    return None


def is_money(heading: str) -> bool:
    return re.search(rf"(?<![a-z])(?:{MONEY})(?![a-z])", heading.casefold()) is not None


def unit_named(name: str) -> Unit:
    unit = UNITS.get(name.strip().casefold()) or (unit_in(name) if "/" in name else None)
    unit = next((milli for milli in MILLI.values() if milli.name == name.strip()), unit)
    if unit is None:
        raise ValueError(
            f"unknown unit {name!r}: use one of {', '.join(unit.name for unit in UNITS.values())}"
        )
    return unit
