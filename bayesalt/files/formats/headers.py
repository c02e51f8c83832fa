"""What a column's name says: its role, and its unit."""

from __future__ import annotations

import functools
import re
import unicodedata
from enum import Enum, auto

from bayesalt.base.temperature import unit_in_name
from bayesalt.base.time_units import measure, time_unit


class Role(Enum):
    TIME = auto()
    START = auto()
    END = auto()
    UPPER = auto()  # an end that can belong with a plain time column
    ENTRY = auto()
    COUNT = auto()
    MAYBE_COUNT = auto()  # as often a serial number or a stress
    ON_TEST = auto()
    FAILURES = auto()
    CUMULATIVE = auto()
    REMOVED = auto()
    FAILED = auto()  # 1 and yes mean a failure
    EVENT = auto()  # the same, but never a number of failures
    SURVIVED = auto()  # 1 and yes mean a survivor
    STATUS = auto()  # the name does not say what 1 means
    PROFILE = auto()
    RAMP_RATE = auto()
    LABEL = auto()  # a serial number, a place, a person or a note


_STRESS_UNITS = {
    "°c": "C", "degc": "C", "c": "C", "℃": "C", "°f": "F", "degf": "F", "℉": "F", "k": "K", "°": "°",
    "%": "%", "%rh": "%", "v": "V", "vdc": "V", "kv": "kV", "kv/mm": "kV/mm", "ma": "mA", "hz": "Hz",
    "khz": "kHz", "rpm": "rpm", "kpa": "kPa", "mpa": "MPa", "psi": "psi", "ksi": "ksi", "bar": "bar",
    "kn": "kN", "kg": "kg", "mm": "mm",
}  # fmt: skip

# Names are matched after `_phrase` has turned every word for a span of time into "time".
_TIME = (
    "(time|t|age|life|lifetime|duration|(ausfall|lauf|prüf)?zeit|(lebens)?dauer|temps|durée|tiempo|tempo|"
    "时间|時間)"
)
_FAILURE = "(fail|failed|failure|breakdown|event)"
_NUMBER = "(number|no|num|nr|n|qty|quantity|count|units|samples|parts|devices)( of)?( units| samples)?"
_FAILURES = "(failures|fails|rejects?|rej|rejected|deaths|ausfälle|défaillances|fallos|fallas)"
_GONE = "(removed|withdrawn|suspended|censored|pulled)"
_REMOVALS = "(removals|withdrawals|suspensions)"
_LABELS = (
    "serial|sn|specimen|dut|index|slot|socket|position|pos|site|channel|board|rack|tray|shelf|oven|chamber|"
    "tester|bay|cell|location|station|fixture|rig|lot|batch|wafer|die|operator|technician|inspector|engineer|supplier|vendor|date|"
    "notes?|comments?|remarks?|description|serien?|steckplatz|platz|kanal|ofen|charge|los|probe|prüfling|"
    "prüfer|datum|bemerkung(en)?|kommentar|série|emplacement|opérateur|remarques?|commentaires?|lote|ranura|"
    "posición|operador|fecha|notas?|observaciones"
)
_STRESS_WORD = re.compile(
    r"\b(temp(?![os]\b)|volt|stress|strain|humid|load|pressure|current|field|speed|tensi[oó]n)|spannung|"
    r"\b(rh|t[jac]|v|v(dd|cc|gs|ds|g|d))\b"
)


def _bound(words: str) -> str:
    span = f"({_TIME}|interval|state|segment|step|stage|phase|test|date)"
    return f"({span} (at )?|t)?({words})( (bound|limit))?( (date|timestamp))?( {_TIME})?"


_PATTERNS = {
    Role.TIME: f"((total|test|elapsed|operating|running|run|service|survival|observed|exposure|stress|"
    f"fatigue|cumulative|readout|read|inspection|{_FAILURE}) )*{_TIME}( {_TIME})?( count)?"
    f"( (to|at|until|of|before) ({_FAILURE}|f)( (or )?(suspension|censoring|removal|s))?| {_FAILURE}|"
    f" on test| in test| in service| tested| run| elapsed)?|{_NUMBER} time( to failure)?|ttf|t ?bd|nf|"
    "readout|read ?point|mileage",
    Role.START: "time (lo|low)|"
    + _bound(
        "start|begin|from|lower|left|last "
        "(inspected|inspection|good|ok|pass|passed|seen)|beginn|von|début|inicio"
    ),
    Role.UPPER: _bound("upper"),
    Role.END: _bound("end|stop|to|until|right|finish|exit|first (fail|failed|bad)|found failed|ende|bis|fin")
    + "|time max|max time|time (hi|high)",
    Role.ENTRY: _bound("entry|entered|(left )?truncation"),
    Role.COUNT: "counts?|qty|quantity|pcs|pieces|(unit|sample) count|(number|qty) in (state|group)|"
    "(number|no|num|nr|n) (of )?(units|samples|items|parts|devices|specimens)",
    Role.MAYBE_COUNT: "n|num|number|units|samples|freq|frequency|weights?",
    Role.ON_TEST: f"({_NUMBER} )?(on test|in test|under test|at risk|tested|inspected)|sample size|ss|"
    f"s s|{_NUMBER} (in|start|started)|(in|start|sample|test) (qty|quantity)|devices|duts|stichprobe",
    Role.FAILURES: f"(new )?{_FAILURES}|{_NUMBER} (failed|fail|failing|{_FAILURES})|"
    "(fail|failed|failure) (count|qty|quantity|units)",
    Role.CUMULATIVE: f"(cum|cumul|cumulative|total) ({_NUMBER} )?(failed|fail|{_FAILURES})",
    Role.REMOVED: f"removed|withdrawn|pulled|{_REMOVALS}|{_NUMBER} ({_GONE}|{_REMOVALS})",
    Role.FAILED: "((is|has|unit) )?(failed|fail|failure)( flag| indicator| y n| yes no)?",
    Role.EVENT: "(is )?(event|dead|died|broken)( observed| flag| indicator)?",
    Role.SURVIVED: "(is )?((right )?censored|suspended|suspension|survived|survivor|(still )?running|"
    "alive|passed|pass|run ?out)( flag| y n| yes no)?|survivors|"
    f"{_NUMBER} (survived|surviving|survivors|pass|passed|passing|running|good|ok|out|not failed|unfailed)|"
    "(pass|passed|good) (count|qty|quantity|units)|passes|accepted",
    Role.STATUS: "((unit|test|failure|final|censor|censoring|event) )?(status|state|results?|outcome)"
    "( f (or )?s)?|"
    "(cens|censor|censoring)( type| code| indicator| flag)?|event type|f (or )?s|pass fail|p f|"
    "(failed|failure) (or )?(suspended|suspension|censored)",
    Role.PROFILE: "(stress )?profile( name| id)?",
    Role.RAMP_RATE: r"(\w+ )?(ramp( rate| speed)?|slew rate|rate of rise)( \w+ (per )?time)?",
    Role.LABEL: rf"(\w+ )?({_LABELS})( ?(number|no|nr|nummer|id|code|name))?|(\w+ )?(id|name)|"
    "(unit|device|part|item|run|row|step|segment)|(unit|sample|device|part|item|test|run|row|step|group) "
    "(number|no|nr|code)|s n",
}
# Words and signs that multiply a unit, as in `Thousands of cycles`, `Mio. Lastwechsel` and `Cycles x 10^3`.
_MULTIPLIERS = {
    100: r"hundreds?|hundert|centaines|cientos|centenas|centinaia",
    1000: r"thousands?|thous|tausend(e|en)?|tsd|milliers|mille|mil|miles(?= de )|millares|milhares|migliaia|"
    r"duizend(en|tallen)?|tusen(tals)?|tys|тыс(яч[иа]?)?|kilo|k(?=[ -]?(cyc|zyk|cicl|h|op|act|rev|mi|km))|"
    r"'?000'?s|(?<![\d,.' ])'?000|(?<=\D )'?000",
    10**6: r"millions?|million(en)?|mio|mill|millones|millón|milh[õo]es|milioni|miljoen(en)?|mln|млн|mega|"
    r"m(?=[ -]?(cyc|zyk|cicl|op|act|rev))",
    10**9: r"billions?|milliarden?|milliards?|mrd",
}
_MULTIPLIER_WORD = {
    size: re.compile(
        rf"(?<![^\W_])(in[ _]|en[ _]|em[ _])?({spellings})(?![^\W_])\.?([ _](of|de|di|von)(?![^\W_]))?"
    )
    for size, spellings in _MULTIPLIERS.items()
}
_MULTIPLIER_SIGNS = {"百万": 10**6, "千万": 10**7, "百": 100, "千": 1000, "万": 10**4, "萬": 10**4}
_POWER_OF_TEN = re.compile(
    r"(?:(?<![a-z])x|[×*·/])?\s*(?<![\d.,])(?:10\s*(?:\^|\*\*)\s*\+?|1[eE]\+?|(?<![a-z\d])e(?=[3-9]\b))(?P<power>\d)(?!\d)|"
    r"(?:(?<![a-z])x|[×*·/]|\bin(?= ))\s*1(?P<zeros>0{1,2}(?:[,. ']?000)*|(?:[,. ']?000)+)(?!\d)(?:'?s\b)?|"
    r"(?<![\d.,])1(?P<plural>00|(?:,?000)+)'?s(?: of\b|(?=\)))"
)
_SUPERSCRIPTS = str.maketrans({mark: f"^{power}" for power, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")})
READING_NAMES = {"value", "reading", "measurement", "measured", "degradation", "drift"}
_BRACKET = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\W*", re.DOTALL)
_LONGEST_NAME = 200


def words(text: str) -> list[str]:
    """`Temp (°C)`, `TempC` and `temp_c` all give `["temp", "c"]`."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°"))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).replace("#", " number ").replace("%", " percent ")
    return re.findall(r"[^\W_]+", spaced.casefold())


def split_bracket(name: str) -> tuple[str, str]:
    """`Time (h)` as `("Time", "h")`."""
    found = _BRACKET.fullmatch(name) if len(name) <= _LONGEST_NAME else None
    return (found[1], found[2].strip()) if found else (name, "")


@functools.lru_cache(maxsize=4096)
def role_of(name: str) -> Role | None:
    """The role that a column's name suggests."""
    stem, bracket = split_bracket(_split_multiplier(name)[0])
    if len(name) > _LONGEST_NAME or stress_unit(bracket):
        return None
    phrase = _phrase(stem)
    if phrase == "rate" and time_unit(bracket.rpartition("/")[2]):
        return Role.RAMP_RATE
    if re.search("cum|total", bracket, re.IGNORECASE):
        phrase = "cumulative " + phrase
    role = next((role for role, pattern in _PATTERNS.items() if re.fullmatch(pattern, phrase)), None)
    if time_unit(bracket) and role in (Role.FAILED, Role.EVENT, Role.MAYBE_COUNT, Role.COUNT):
        return Role.TIME  # as in "Failure (h)" and "N (cycles)"
    return role


def hints_at_time(name: str) -> bool:
    """Whether a name that `role_of` does not know still reads as a time, as `Cycles to EOL` does."""
    stem, bracket = split_bracket(_split_multiplier(name)[0])
    starts_so = re.match(f"{_TIME} (to|until|at|of|before|in|on|bis|à|hasta) ", _phrase(stem))
    return bool(
        starts_so
        or "timestamp" in "".join(words(stem))
        or time_unit(bracket)
        or any(len(each) > 1 and time_unit(each) for each in words(stem))
    )


def names_time(name: str) -> bool:
    """Whether a name is that of any time: a life, a bound or an entry age."""
    role = role_of(name)
    return role in (Role.TIME, Role.START, Role.END, Role.UPPER, Role.ENTRY) if role else hints_at_time(name)


def names_stress(name: str) -> bool:
    """Whether a name is that of a stress, or ends in a stress's unit."""
    parts = words(name)
    unit = split_bracket(name)[1] or (parts[-1] if len(parts) > 1 or len("".join(parts)) > 1 else "")
    return bool(_STRESS_WORD.search(" ".join(parts)) or "°" in name or stress_unit(unit))


def names_temperature(name: str) -> bool:
    """Whether a name is that of a temperature, and not of a range of temperatures."""
    phrase = " ".join(words(name))
    if re.search(r"delta|range|swing|Δ|δ|\bd ?tj?\b", phrase):
        return False
    return bool(unit_in_name(name) or re.search(r"\btemp(?![os]\b)|\bt[jac]\b|温度|溫度|температур", phrase))


def stress_unit(text: str) -> str | None:
    """The usual label for a common unit of stress, or None if the text is not one."""
    return _STRESS_UNITS.get(re.sub(r"[\s.]", "", text).replace("º", "°").casefold())


def time_unit_in_name(name: str) -> str | None:
    """The unit in a name such as `Hours`, `time_min`, `Life (1000 cycles)` or `Thousands of cycles`."""
    rest, multiplier = _split_multiplier(name)
    as_written, unit = _unit_as_written(name), _unit_as_written(rest)
    own = measure(unit)
    if not multiplier or own is None:
        return as_written
    stated = measure(as_written)
    return as_written if stated and stated.size == own.size * multiplier else f"{multiplier} {unit}"


def multiplier_in(name: str) -> int | None:
    """What a name says that its numbers are to be multiplied by, as 1000 in `Life (thousands)`."""
    return _split_multiplier(name)[1]


@functools.lru_cache(maxsize=4096)
def _split_multiplier(name: str) -> tuple[str, int | None]:
    """A name without its multiplier, and that."""
    if len(name) > _LONGEST_NAME:
        return name, None
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).translate(_SUPERSCRIPTS).casefold()

    def without(start: int, end: int) -> str:
        rest = re.sub(r"[(\[]\W*[)\]]", "", f"{text[:start]} {text[end:]}")
        return " ".join(rest.split()).strip(" ,_")

    if found := _POWER_OF_TEN.search(text):
        zeros = int(found["power"] or (found["zeros"] or found["plural"]).count("0"))
        return without(*found.span()), 10**zeros
    for size, pattern in _MULTIPLIER_WORD.items():
        if found := pattern.search(text):
            return without(*found.span()), size
    for sign, size in _MULTIPLIER_SIGNS.items():
        if sign in text and not re.search("百分|千分|千米", text):  # per cent, per mille and kilometres
            return without(text.index(sign), text.index(sign) + len(sign)), size
    return name, None


def _unit_as_written(name: str) -> str | None:
    stem, bracket = split_bracket(name)
    is_format = re.fullmatch(r"(?i)[hm]+:[ms]+(:s+)?", bracket)  # h:mm says how the cells look
    if not is_format and (time_unit(bracket) or any(map(time_unit, words(bracket)))):
        return time_unit(bracket) or bracket
    parts = words(stem)
    if parts[-3:] == ["f", "or", "s"]:
        return None
    unit = next((time_unit(word) for word in reversed(parts) if time_unit(word)), None)
    is_scaled = re.search(r"\d", bracket) or bracket.casefold().removesuffix("s") in ("thousand", "million")
    return f"{unit} ({bracket})" if unit and is_scaled else unit


def unknown_unit(name: str) -> str | None:
    """One word in brackets after the name of a time, which is presumably a unit but not a known one."""
    bracket = split_bracket(name)[1]
    return bracket if bracket.rstrip(".").isalpha() and not time_unit_in_name(name) else None


def _phrase(stem: str) -> str:
    parts = words(stem)
    if parts[-2:] in (["f", "s"], ["or", "s"], ["s", "s"]) or parts in (["t", "min"], ["cycle", "time"]):
        return " ".join(parts)
    if len(parts) > 1 and time_unit(parts[-1]) and len(parts[-1]) == 1:
        parts[-1] = "time"
    phrase = " ".join("time" if len(word) > 1 and time_unit(word) else word for word in parts)
    return re.sub(rf"(\b{_TIME}\b.*?|ttf)( in)? time$", r"\1", phrase)
