"""Matching column names as users type them, and the words in a heading that say what it holds."""

import re
from collections.abc import Callable, Sequence

from .shapes import plain

Words = re.Pattern[str]

MAX_HEADING_LENGTH = 300
WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})")


def _words(pattern: str) -> Words:
    return re.compile(rf"\b(?:{pattern})\b")


TIME = _words(
    r"\w*(?:date|time|stamp|datum|zeit|fecha|tidspunkt)\w*|ts|t|dt|day|tag|data|mtu|epoch|unix\w*|utc|start|period"
)
START = _words(
    r"\w*start\w*|begin\w*|from|von|ab|anfang|début|debut|in[ií]cio|inizio|desde|van|fra|från|alku\w*|hb"
    r"|^du|^od|początek|\w*(?:開始|开始|시작)\w*"
)
END = _words(
    r"end|ends|ending|ended|ende|until|to|bis|fin|tot|he"
    r"|\w*end(?:ing)?(?:time|date|zeit|datum)\w*|\w*(?:intervall?|period|hour)end\w*"
    r"|eind(?:e|tijd|datum)?|slutt?(?:tid\w*|dato)?|till?|fine|fim|hasta|koniec|^à|^do$|loppu\w*"
    r"|päättym\w+|\w*(?:終了|结束|종료)\w*"
)
BOOKKEEPING = _words(
    r"last ?changed|creat\w+|updat\w+|modif\w+|publi\w+|issued?|effective\w*|run|offer ?date|version\w*"
    r"|export\w+|extract\w+|generated|printed|download\w*|retrieved|accessed|erstellt|stand|emisi\w+"
)
HOUR = _words(
    r"(?<!half )(?<!quarter )hours?|hr|^hh?(?:24)?$|he|hb|hourending"
    r"|stunde|hora|heure|ora|uur|godzina|time|uhrzeit|zeit"
)
HOUR_ENDING = _words(r"hour ?ending|he")
PERIOD = _words(
    r"(?:settlement|trading)?period(?:id|o|e)?|interval|sp|tp|isp|ptu|quarter|half ?hour|slot|block|efa"
    r"|^minutes?(?: of day)?$"
)
IDENTITY = _words(
    r"id|duid|ptid|(?:region|interconnector|constraint|unit|site|meter|node)id|region|name|zone|area|node|site"
    r"|station|substation|meter|nmi|mpan|location|country|customer|sequence|channel|turbine|inverter|feeder|bus"
    r"|plant|device|sensor|building|member|scenario"
)
COUNTER = re.compile(
    r"|index|unnamed \d+|row|no|nr|n|record|year|month|day|week|weekday|runno|intervention|(?:.* |pt|geo)?id"
    r"|nmi|mpan|mprn|ean(?: code)?|do ?y|day of year"
    r"|(?:settlement|trading|dispatch|delivery)? ?(?:period|interval|hour) ?(?:id|number|ending)?"
)
UNIT = _words(
    r"units?|uom|(?:maß|mass)?einheit|eenheid|unités?|unidade?s?|unità|enhe[dt]|yksikkö|jednostka|単位|单位"
)
ZONE = re.compile(r"(?:time ?zone|zeitzone)(?: \w+)?|tz|(?:utc )?offset")
CLOCK_NAME = _words(r"local\w*|lokal\w*|ortszeit|market|standard|prevailing|z")
REPEAT_FLAG = re.compile(r"repeated ?hour(?: flag)?|dst ?flag")
SHORT_FOR_MINUTE = ("min", "mn", "mi", "mm")
CALENDAR = {
    "year": re.compile(r"year|yr|y|yyyy|jahr|año|année|anno|ano|jaar|år|rok|年"),
    "month": re.compile(r"month|mo|mm?|monat|mes|mois|mese|mês|maand|月"),
    "day": re.compile(r"day|dy|dd?|dm|tag|día|dia|jour|giorno|dag|日"),
    "day_of_year": re.compile(
        r"do ?y|day ?of ?(?:the )?year|julian(?: ?day| ?date)?|[jy] ?day|year ?day|day (?:no|number)"
    ),
    "hour_of_year": re.compile(r"ho ?y|hours? ?of ?(?:the )?year|year ?hour"),
    "minute": re.compile(r"minutes?|minuto"),
    "second": re.compile(r"seconds?|sekunde"),
}


def folded(text: str) -> str:
    return " ".join(plain(text).casefold().split())


def words_of(heading: str) -> str:
    """`SettlementDate`, `settlement_date` and `Settlement Date` are all `settlement date`."""
    spaced = WORD_BREAK.sub(" ", plain(heading[:MAX_HEADING_LENGTH]))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def bare(heading: str) -> str:
    """The words outside brackets."""
    return words_of(re.sub(r"[(\[].*?[)\]]", " ", plain(heading[:MAX_HEADING_LENGTH])))


def key_of(heading: str) -> str:
    return bare(heading).replace(" ", "")


def _squeezed(text: str) -> str:
    return words_of(text).replace(" ", "")


MATCHES: tuple[Callable[[str, str], bool], ...] = (
    lambda wanted, name: wanted == name,
    lambda wanted, name: name == f"column {wanted}",
    lambda wanted, name: folded(wanted) == folded(name),
    lambda wanted, name: "" != _squeezed(wanted) in (_squeezed(name), key_of(name)),
    lambda wanted, name: folded(name).startswith(folded(wanted)),
    lambda wanted, name: _squeezed(wanted) != "" and _squeezed(name).startswith(_squeezed(wanted)),
)


def matching(wanted: str, names: Sequence[str]) -> list[str]:
    """The names that fit best: in full, or failing that by their beginning. Case never matters."""
    distinct = list(dict.fromkeys(names))
    fits = ([name for name in distinct if matches(wanted, name)] for matches in MATCHES)
    return next(filter(None, fits), [])
