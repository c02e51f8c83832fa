"""Telling failures from survivors."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.arrays import Array
from bayesalt.base.errors import DataError
from bayesalt.files.choices import offer, typed
from bayesalt.files.formats.cells import Column, cell_label, has_no_value
from bayesalt.files.formats.dates import holds_dates
from bayesalt.files.formats.headers import Role, speaks_of_failure, split_bracket, words
from bayesalt.files.formats.table import SourceTable, listed, option
from bayesalt.spec.data import FAILED, INTERVAL, LEFT, RIGHT, STATUSES

_WORDS = {
    word: code
    for code, spellings in {
        FAILED: "failed, f, fail, fails, failure, exact, event, dead, died, broken, broke, uncensored, bad, "
        "ng, nok, defect, defective, not censored, breakdown, bd, ausfall, ausgefallen, kaputt, n i o, defekt, "
        "défaillant, défaillance, panne, fallo, falla, falha, guasto, 故障, 失效, 破損, 破壊, 损坏, 不合格",
        RIGHT: "right, s, c, r, rc, right censored, censored, censor, cens, suspended, suspension, susp, "
        "survived, survivor, surviving, running, still running, working, alive, ok, pass, passed, p, good, "
        "intact, removed, withdrawn, unfailed, not failed, no failure, no event, no fail, did not fail, "
        "runout, run out, timeout, accept, accepted, zensiert, überlebt, intakt, durchläufer, censuré, "
        "survivant, survécu, sobrevivió, läuft, bestanden, i o, conforme, censurado, suspendido, "
        "打ち切り, 打切り, 打切, 中途打切り, 未故障, 正常, 合格, 删失, 截尾, 未失效",
        LEFT: "left, l, lc, left censored",
        INTERVAL: "interval, i, ic, interval censored",
    }.items()
    for word in spellings.split(", ")
}
_ANSWERS = dict.fromkeys(["1", "yes", "y", "true", "t"], True) | dict.fromkeys(["0", "no", "n", "false"], False)
_MEANINGS = {FAILED: "failed", RIGHT: "survived", LEFT: "failed earlier", INTERVAL: "failed in the interval"}
_YES_MEANS = {
    Role.FAILED: FAILED,
    Role.EVENT: FAILED,
    Role.FAILURES: FAILED,
    Role.SURVIVED: RIGHT,
}
_NAME_HINT = re.compile(
    r"\b(cens\w*|susp\w*|surviv\w*|status|failed|failures|fails)\b|^(code|flag|(end )?reason)$"
)
_SURVIVAL_IN_NOTE = re.compile(
    r"\b(censored|suspended|suspension|survived|survivor|still (running|working|ok|alive)|unfailed|"
    r"no fail(ure)?|not fail(ed)?|run-?out|removed|withdrawn|end of test|stopped|terminated)\b",
    re.IGNORECASE,
)
_UNKNOWN = -1
_ANY = "any"  # as a --failed-value, whatever a filled cell holds
_MOST_MODES = 20
VERDICT = re.compile(r"\b(pass|accept)", re.IGNORECASE)


type StatusCodes = Sequence[str]  # each as CODE=MEANING


class Status(NamedTuple):
    column: Column
    codes: Array
    key: str  # what each value was taken for; empty for our own four words

    @property
    def all_survived(self) -> bool:
        return bool((self.codes == RIGHT).all())

    @property
    def is_verdict(self) -> bool:
        """Whether it says `Pass`, as is said of a lot as often as of a unit."""
        return VERDICT.search(self.column.text) is not None


def read_status(table: SourceTable, column: Column, failed_values: Sequence[str], coded: StatusCodes) -> Status:
    """Each row's status, from words, from what the header says, or from what the user says of its values."""
    table.refuse_errors(column)
    texts = [cell_label(cell) for cell in column.cells]
    keys = [_key(text) for text in texts]
    if coded:
        given = dict.fromkeys(map(_key, failed_values), FAILED) | _coded_meanings(coded)
        usual = _usual_meanings(column, set(keys))
        # Once 0 or 1 has been given a meaning against the header, the header says nothing of the other.
        agrees = all(usual.get(key, code) == code for key, code in given.items())
        meaning = (usual if agrees else _WORDS) | given
    elif list(failed_values) in ([_ANY], [""]) and _ANY not in keys and column.missing.any():
        return _status_from_gaps(column, empty_means=RIGHT if failed_values[0] == _ANY else FAILED)
    elif failed_values:
        meaning = _given_meanings(table, column, dict(zip(keys, texts, strict=True)), failed_values)
    else:
        meaning = _usual_meanings(column, set(keys))
    codes = np.array([meaning.get(key, _UNKNOWN) for key in keys], dtype=np.int8)[column.index]
    if (codes == _UNKNOWN).any():
        _refuse_unknown(table, column, codes, keys)
    shown = {key: text or "empty" for key, text in zip(keys, texts, strict=True) if key not in STATUSES}
    groups = {code: [text for key, text in shown.items() if meaning[key] == code] for code in _MEANINGS}
    key = ", ".join(f"{listed(group, 4)} = {_MEANINGS[code]}" for code, group in groups.items() if group)
    return Status(column, codes, key)


def _status_from_gaps(column: Column, empty_means: int) -> Status:
    """Only failures have a date or a cause of failure, and only survivors a date of removal."""
    codes = np.where(column.missing, empty_means, _opposite(empty_means)).astype(np.int8)
    if empty_means == RIGHT:  # "Censored" among the causes is no failure
        codes[np.array([names_survival(cell_label(cell)) for cell in column.cells])[column.index]] = RIGHT
    return Status(
        column, codes, f"empty = {_MEANINGS[empty_means]}, any entry = {_MEANINGS[_opposite(empty_means)]}"
    )


def status_from_modes(table: SourceTable, column: Column) -> Status:
    """A row with a failure mode failed, and a row without one survived."""
    table.refuse_errors(column)
    survived = [has_no_value(cell) or names_survival(cell_label(cell)) for cell in column.cells]
    codes = np.where(survived, RIGHT, FAILED).astype(np.int8)[column.index]
    return Status(column, codes, "a mode = failed, none = survived")


def find_status(
    table: SourceTable, free: list[Column], failed_values: Sequence[str], coded: StatusCodes
) -> Status | None:
    """The status, from the free columns that are named or filled like one."""
    named = [column for column in free if column.role in (Role.STATUS, Role.REMOVED, *_YES_MEANS)]
    exact = [column for column in named if column.name == "status"]
    if len(exact) == 1 and {_key(cell_label(cell)) for cell in exact[0].cells} <= set(STATUSES):
        named = exact
    candidates = named or [column for column in free if spells_status(column)]
    if coded and not candidates:
        given = _coded_meanings(coded).keys()
        candidates = [column for column in free if column.role is None and _distinct_keys(column) == given]
    if (failed_values or coded) and len(candidates) != 1:
        flag = "--status-code" if coded else "--failed-value"
        choices = f"Choose from: {', '.join(column.key for column in candidates or free)}."
        raise DataError(
            f"{flag} needs to know which column holds the status. Add --status COLUMN. {choices}",
            choices=[offer(status=column.key) for column in candidates or free],
        )
    readings, faults = [], []
    for column in candidates:
        try:
            readings.append(read_status(table, column, failed_values, coded))
        except DataError as error:
            # Beside a readable status, a column of descriptions called "Failure" or "Result" is a note.
            faults.append((error, column))
    for fault, column in faults:
        if not readings:
            raise fault
        if _holds_status_values(column) or (column.is_number.any() and column.mostly_numbers):
            raise DataError(
                f"Both {readings[0].column} and {column} in {table.source} look like the status. "
                f"Choose one, as in {option('status', readings[0].column)}. If they count units, name "
                "them with --failures and --survivors for inspections; for exact times, give failures and "
                "survivors rows of their own, with a status and a count.",
                column=column.key,
                choices=[
                    *(offer(status=each.key) for each in (readings[0].column, column)),
                    offer(failures=readings[0].column.key, survivors=column.key),
                    offer(failures=column.key, survivors=readings[0].column.key),
                ],
            )
    for other in readings[1:]:
        first = readings[0]
        table.refuse(
            first.codes != other.codes,
            other.column,
            f"{first.column} and {other.column} disagree on whether the unit failed. Correct the row, or "
            f"choose with {option('status', first.column)} or {option('status', other.column)}.",
            [offer(status=first.column.key), offer(status=other.column.key)],
        )
    return readings[0] if readings else None


def may_hold_status(column: Column, time: Array) -> bool:
    """Whether a column's name or values speak against taking every row for a failure."""
    name = " ".join(words(column.name))
    are_initials = all(len(str(cell)) in (1, 2) for cell in column.cells) and not re.search("not|rem|com", name)
    if column.role is Role.LABEL and (column.mostly_numbers or are_initials):
        return False
    return bool(
        _holds_status_values(column)
        or (_heads_failures_only(name) and 0 < column.missing.mean() < 1)
        or _marks_end_of_test(column, time)
        or (_NAME_HINT.search(name) and not column.missing.all())
        or _SURVIVAL_IN_NOTE.search(column.text)
    )


def _heads_failures_only(name: str) -> bool:
    return bool(re.search(r"\b(mode|cause|causa|modo)\b|ursache|原因", name)) or speaks_of_failure(name)


def marks_exact_rows(column: Column, lower: Array, upper: Array, failed_values: Sequence[str]) -> bool:
    """Whether a flag only says which failures were seen exactly: those whose two bounds are equal."""
    exact = lower == upper
    if len(column.cells) != 2 or not exact.any() or not ((upper > lower) & np.isfinite(upper)).any():
        return False
    mark = column.index[np.argmax(exact)]
    if not ((column.index == mark) == exact).all():
        return False
    keys = [_key(cell_label(cell)) for cell in column.cells]
    if failed_values:
        return keys[mark] in map(_key, failed_values)
    # Survivors too may be written with equal bounds, unless others are written with an open end.
    meaning = _usual_meanings(column, set(keys)).get(keys[mark])
    is_named = bool({"exact", "exactly", "observed"} & set(words(column.name)))
    return meaning == FAILED or (meaning is None and (is_named or not np.isfinite(upper).all()))


def _coded_meanings(coded: StatusCodes) -> dict[str, int]:
    found: dict[str, int] = {}
    for pair in coded:
        code, equals, word = (part.strip() for part in pair.rpartition("="))
        if not equals or _key(word) not in _WORDS:
            raise DataError(
                f"--status-code {pair}: write it as CODE=MEANING, where MEANING is failed, right, left or "
                "interval."
            )
        if found.setdefault(_key(cell_label(code)), _WORDS[_key(word)]) != _WORDS[_key(word)]:
            raise DataError(f"--status-code gives '{code}' two meanings. Keep one.")
    return found


def _key(text: str) -> str:
    """Case and punctuation do not matter in a word, but they do in `-1` and `+`."""
    return " ".join(words(text.casefold())) if text[:1].isalpha() and "?" not in text else text


def names_survival(text: str) -> bool:
    return len(text) > 1 and _WORDS.get(_key(text)) == RIGHT


def names_failure(text: str) -> bool:
    return len(text) > 1 and _WORDS.get(_key(text)) == FAILED


def ways_to_read(column: Column) -> list[dict[str, Any]]:
    """The options that make a column the status, with each of two values that could be the failures'."""
    if ways := _ways_to_read_entries(column):
        return ways
    values = {_key(text): text for text in map(cell_label, column.cells)}
    if len(values) != 2 or values.keys() <= _usual_meanings(column, set(values)).keys():
        return [{"status": column.key}]
    failed = [text for text in values.values() if names_failure(text)]
    failed = failed or sorted((text for text in values.values() if not names_survival(text)), reverse=True)
    return [{"status": column.key, "failed_value": text} for text in failed]


def _ways_to_read_entries(column: Column) -> list[dict[str, Any]]:
    """For a column of modes or dates, in which survivors have an empty cell or a word such as `Censored`."""
    if column.role is Role.REMOVED and column.mostly_numbers:
        return []
    if len(column.cells) > _MOST_MODES and not column.missing.any():
        return []
    names = list(dict.fromkeys(cell_label(cell) for cell in column.cells if not has_no_value(cell)))
    entries = [name for name in names if not names_survival(name)]
    if not entries or any(_key(name) in _WORDS or _key(name) in _ANSWERS for name in entries):
        return []
    status: dict[str, Any] = {"status": column.key}
    are_modes = not holds_dates(column) and len(entries) <= _MOST_MODES
    ways = [status | {"modes": column.key}] if are_modes else []
    if not column.missing.any():
        has_survivors = len(entries) < len(names)
        return [*ways, status | {"failed_value": entries}] if has_survivors and len(entries) > 1 else []
    ways.append(status | {"failed_value": _ANY})
    return ways if _heads_failures_only(column.name.casefold()) else [*ways, status | {"failed_value": ""}]


def is_unknown_word(text: str) -> bool:
    return text.replace(" ", "").isalpha() and _key(text) not in _WORDS


def _distinct_keys(column: Column) -> set[str]:
    if len(column.cells) > 50:
        return set()
    return {_key(cell_label(cell)) for cell in column.cells if not has_no_value(cell)}


def spells_status(column: Column) -> bool:
    """Whole words for both outcomes leave no doubt, whatever the header."""
    keys = _distinct_keys(column)
    meanings = {_WORDS.get(key) if len(key) > 2 else None for key in keys}
    # "left" and "right" alone may be the sides of a machine.
    has_both = len(meanings) > 1 and bool(meanings & {FAILED, INTERVAL})
    return None not in meanings and has_both and not column.missing.any()


def _holds_status_values(column: Column) -> bool:
    keys = _distinct_keys(column)
    gaps = bool(column.missing.any())
    if keys and keys <= {*_ANSWERS, "ja", "nein", "oui", "non", "si", "f", "x", "*", "+", "-1", "✓"}:
        return len(keys) > 1 or gaps
    known = {key for key in keys if key in _WORDS}
    if known == keys:
        return any(_WORDS[key] != FAILED for key in keys) or (bool(keys) and gaps)
    return ("f" in known and len(keys) <= 3 and keys != {"m", "f"}) or any(len(key) > 2 for key in known)


def _marks_end_of_test(column: Column, time: Array) -> bool:
    """Whether one value singles out several units that share the longest time, as survivors do."""
    last = time == time.max()
    if not 1 < last.sum() < len(time):
        return False
    return bool(((column.index == column.index[np.argmax(last)]) == last).all())


def _usual_meanings(column: Column, keys: set[str]) -> dict[str, int]:
    meaning = dict(_WORDS)
    answers = _ANSWERS | ({"f": False} if "t" in keys else {})
    if "t" in keys:
        del meaning["f"]
    yes = _YES_MEANS.get(column.role) if column.role else None
    # A header such as "Status (1 = failed)" explains its own codes, and outranks the name.
    bracket = split_bracket(column.name)[1]
    legend = {}
    for code, word in re.findall(r"(\w+)\s*[=:]\s*([a-z]+(?: [a-z]+)*)(?!\w*\s*[=:])", bracket.casefold()):
        if word in _WORDS:
            legend[code] = _WORDS[word]
        elif word in _ANSWERS and yes is not None:
            legend[code] = yes if _ANSWERS[word] else _opposite(yes)
    if re.search("[=:]", bracket):
        said = (
            code if answers[key] else _opposite(code)
            for key, code in legend.items()
            if key in answers and code in (FAILED, RIGHT)
        )
        yes = next(said, None)
    if yes is not None:
        meaning |= {key: yes if answer else _opposite(yes) for key, answer in answers.items()}
    return meaning | legend


def _opposite(code: int) -> int:
    return RIGHT if code == FAILED else FAILED


def _given_meanings(
    table: SourceTable, column: Column, texts: dict[str, str], failed_values: Sequence[str]
) -> dict[str, int]:
    failed = {_key(value) for value in failed_values}
    # A frame's True is the 1 that the user means.
    failed |= {key for key in texts for value in failed if _ANSWERS.get(key, key) == _ANSWERS.get(value, value)}
    survivors_only = len(texts) == 1 and {*texts, *failed} <= {*_ANSWERS, *_WORDS}
    if not failed & set(texts) and not survivors_only:
        raise DataError(
            f"No row of {column} in {table.source} holds the --failed-value {listed(failed_values)}. "
            f"Its values are {listed(repr(text) for text in texts.values())}.",
            column=column.key,
        )
    meaning = dict(_WORDS)
    if failed & {"t", "true"}:
        del meaning["f"]
    others = [key for key in texts if key not in failed and key not in meaning]
    # One other value must be the survivors'. Of two, either may be a slip or a second kind of failure.
    if len(others) == 1 and not any(meaning.get(key) == RIGHT for key in texts.keys() - failed):
        meaning[others[0]] = RIGHT
    elif others:
        rare = (
            min(others, key=lambda key: int((column.labels() == texts[key]).sum()))
            if len(others) < 20
            else others[0]
        )
        table.refuse(
            column.labels() == texts[rare],
            column,
            f"{column} holds '{{}}', and besides the failures its values are "
            f"{listed(repr(texts[key]) for key in texts if key not in failed)}. Give all survivors one "
            "value, and repeat --failed-value for each value that means failed.",
        )
    return meaning | dict.fromkeys(failed, FAILED)


def _refuse_unknown(table: SourceTable, column: Column, codes: Array, keys: list[str]) -> None:
    unknown = codes == _UNKNOWN
    values = sorted(set(keys))
    if column.is_number.all() and not set(values) <= {"0", "1"} and (len(values) > 2 or not unknown.all()):
        open_codes = sorted(
            {key for key, row in zip(keys, np.bincount(column.index, unknown), strict=True) if row}
        )
        table.refuse(
            unknown,
            column,
            f"the code '{{}}' in {column} has no set meaning.",
            [offer(status_code=f"{open_codes[0]}={each}") for each in STATUSES[:3] if len(open_codes) < 3],
            f"Say what {listed(open_codes)} mean, as in "
            f"--status-code {open_codes[0]}=MEANING, where MEANING is failed, right (a survivor), left (failed "
            "before this time) or interval.",
        )
    if unknown.all() and len(values) <= 2 and not column.missing.any():
        sizes = [int(np.array([key == value for key in keys])[column.index].sum()) for value in values]
        choices = [
            f"{option('failed-value', value)} makes {size} of the {len(codes)} rows failures"
            for value, size in zip(values, sizes, strict=True)
        ]
        offered = values
        if values in (["0"], ["1"]):
            offered = ["0", "1"]
            choices.append(f"--failed-value {1 - int(values[0])} makes them all survivors")
        raise DataError(
            f"The name of {column} in {table.source} does not say which of its values means failed.",
            detail=f"Add the right one: {', and '.join(choices)}. For units that were only found failed at "
            "these times, add --status-code VALUE=left and --status-code VALUE=right instead.",
            column=column.key,
            choices=[offer(status=column.key, failed_value=value) for value in offered],
        )
    ways = _ways_to_read_entries(column)
    cure = "Use failed, right (a survivor), left or interval, or add --status-code VALUE=MEANING."
    if ways and "modes" in ways[0]:
        cure = f"If it names the modes of the units that failed, add {typed(ways[0])}. If not: {cure}"
    elif ways:
        cure = f"If only the units that failed have an entry, add {typed(ways[0])}."
    stray = column.cell(int(np.argmax(unknown & ~column.empty)))
    ways = ways or [{"status_code": f"{stray}={meaning}"} for meaning in ("failed", "right")]
    fault = f"the status '{{}}' in {column} is unknown."
    table.refuse(unknown & ~column.empty, column, fault, [offer(**way) for way in ways], cure)
    table.refuse(
        unknown,
        column,
        f"the status in {column} is empty. Fill it in. If an empty cell has a meaning, "
        'say which value means failed with --failed-value ("" for empty cells).',
        [offer(status_code=f"={meaning}") for meaning in ("right", "failed")],
    )
