"""What a column's name says: its role, and its unit."""

from __future__ import annotations

import functools
import re
import unicodedata
from enum import Enum, auto

from bayesalt.base.temperature import unit_in_name
from bayesalt.base.time_units import measure, time_unit
from bayesalt.files.formats.multipliers import multiplied, negative_power, split_multiplier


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


_TIME_ROLES = (Role.TIME, Role.START, Role.END, Role.UPPER, Role.ENTRY)
_STRESS_UNITS = {
    "°c": "C", "degc": "C", "c": "C", "℃": "C", "°f": "F", "degf": "F", "℉": "F", "k": "K", "°": "°",
    "%": "%", "%rh": "%", "v": "V", "vdc": "V", "kv": "kV", "kv/mm": "kV/mm", "ma": "mA", "hz": "Hz",
    "khz": "kHz", "rpm": "rpm", "kpa": "kPa", "mpa": "MPa", "psi": "psi", "ksi": "ksi", "bar": "bar",
    "kn": "kN", "kg": "kg", "mm": "mm",
}  # fmt: skip

# Names are matched after `_phrase` has turned every word for a span of time into "time".
_TIME = (
    "(time|t|age|life|lifetime|duration|(ausfall|lauf|prüf)?zeit|(lebens)?dauer|temps|durée|tiempo|tempo|"
    "(寿命|试验|試験|故障|失效|运行|運転)?(时间|時間)|寿命)"
)
_FAILURE = "(fail|failed|failure|breakdown|event)"
_NUMBER = "(number|no|num|nr|n|qty|quantity|count|units|samples|parts|devices)( of)?( units| samples)?"
_FAILURES = (
    "(failures|fails|rejects?|rej|rejected|deaths|ausfälle|défaillances|fallos|fallas|故障数|失效数|不良数)"
)
_GONE = "(removed|withdrawn|suspended|censored|pulled)"
_REMOVALS = "(removals|withdrawals|suspensions)"
_LABELS = (
    "serial|sn|specimen|dut|index|slot|socket|position|pos|site|channel|board|rack|tray|shelf|oven|chamber|"
    "tester|bay|cell|location|station|fixture|rig|lot|batch|wafer|die|operator|technician|inspector|engineer|supplier|vendor|date|"
    "notes?|comments?|remarks?|description|serien?|steckplatz|platz|kanal|ofen|charge|los|probe|prüfling|"
    "prüfer|datum|bemerkung(en)?|kommentar|série|emplacement|opérateur|remarques?|commentaires?|lote|ranura|"
    "posición|operador|fecha|notas?|observaciones|observações|comentarios?|opmerking(en)?|uwagi|примечани[ея]|"
    "備考|备注|编号|序号|番号"
)
_STRESS_WORD = re.compile(
    r"\b(temp(?![os]\b)|volt|stress|strain|humid|load|pressure|current|field|speed|tensi[oó]n)|spannung|"
    r"[温溫湿]度|[电電][压圧流]|[应応]力|"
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
    Role.COUNT: "数量|個数|个数|台数|"
    "counts?|qty|quantity|pcs|pieces|(unit|sample) count|(number|qty) in (state|group)|"
    "(number|no|num|nr|n) (of )?(units|samples|items|parts|devices|specimens)",
    Role.MAYBE_COUNT: "n|num|number|units|samples|freq|frequency|weights?",
    Role.ON_TEST: f"((total|overall|initial|starting) )?(({_NUMBER} )?(on test|in test|under test|at risk|"
    f"tested|inspected)|sample size|ss|s s|{_NUMBER} (in|start|started)|(in|start|sample|test) (qty|quantity)|"
    f"devices|duts)|(total|initial|starting) {_NUMBER}( devices| parts)?|stichprobe(ngröße|numfang)?|"
    "样本量|样品数|試料数|試験数",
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
    "状[態态]|結果|结果|"
    "(cens|censor|censoring)( type| code| indicator| flag)?|event type|f (or )?s|pass fail|p f|"
    "(failed|failure) (or )?(suspended|suspension|censored)",
    Role.PROFILE: "(stress )?profile( name| id)?",
    Role.RAMP_RATE: r"(\w+ )?(ramp( rate| speed)?|slew rate|rate of rise)( \w+ (per )?time)?",
    Role.LABEL: rf"(\w+ )?({_LABELS})( ?(number|no|nr|nummer|id|code|name))?|(\w+ )?(id|name)|"
    "(unit|device|part|item|run|row|step|segment)|(unit|sample|device|part|item|test|run|row|step|group) "
    "(number|no|nr|code)|s n",
}
_OF_FAILURE = re.compile(
    r"fail|\bdea(th|d)|broke|ausf[aä]ll|ausgef|fehler|d[ée]faill|panne|\bfall[oa]|falha|aver[ií]a|guast|uitval|"
    r"故障|失效|отказ"
)
_OF_SURVIVAL = re.compile(
    r"susp|sospe|\b(right ?)?cens|zensi|surviv|sobreviv|supervivi|überleb|run ?out|durchl[aä]uf|unfailed|"
    r"\b(not|non?) fail|running|removed|withdrawn|intact|打ち?切|删失|截尾|цензур|ohne ausf|"
    r"sans (panne|défaill)|sin fall|未(失效|故障)"
)
_STATISTIC = re.compile(
    r"(average|ave?g?|mean|med(ian)?|min(imum)?|max(imum)?|st(an)?d?(ard)? ?dev(iation)?|sd|std|range)"
)
SHARE_WORDS = {
    "share",
    "shares",
    "fraction",
    "proportion",
    "portion",
    "probability",
    "distribution",
    "ratio",
    "anteil",
}
PERCENT_WORDS = {"percent", "percentage", "pct", "prozent"}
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
    rest, multiplier = split_multiplier(name)
    if multiplier and (role := _role_of(rest)) in _TIME_ROLES:
        return role
    return _role_of(name)


def _role_of(name: str) -> Role | None:
    stem, bracket = split_bracket(name)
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
    stem, bracket = split_bracket(split_multiplier(name)[0])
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
    return role in _TIME_ROLES if role else hints_at_time(name)


def names_stress(name: str) -> bool:
    """Whether a name is that of a stress, or ends in a stress's unit."""
    parts = words(name)
    unit = split_bracket(name)[1] or (parts[-1] if len(parts) > 1 or len("".join(parts)) > 1 else "")
    return bool(_STRESS_WORD.search(" ".join(parts)) or "°" in name or stress_unit(unit))


def speaks_of_failure(name: str) -> bool:
    """Whether a name has a word for failure in it, as `Ausfalldatum` and `Failure times` do."""
    return _OF_FAILURE.search(" ".join(words(name))) is not None


def speaks_of_survival(name: str) -> bool:
    return _OF_SURVIVAL.search(" ".join(words(name))) is not None


def names_statistic(name: str) -> bool:
    """Whether a name is that of a summary of other rows or columns, such as `Mean`."""
    return _STATISTIC.fullmatch(" ".join(words(split_bracket(name)[0]))) is not None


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
    if (found := re.fullmatch(r"(1(?:000)+) ?(\D+)", name)) and time_unit(found[2]):
        return multiplied(str(time_unit(found[2])), int(found[1]))
    rest, multiplier = split_multiplier(name)
    as_written, unit = _unit_as_written(name), _unit_as_written(rest)
    if as_written and (power := negative_power(name)):
        return f"{as_written.partition(' ')[0]} ({power})"  # a label that nothing converts to
    own = measure(unit)
    if not multiplier or own is None:
        return as_written
    stated = measure(as_written)
    return as_written if stated and stated.size == own.size * multiplier else multiplied(str(unit), multiplier)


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
