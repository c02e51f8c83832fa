"""Words and signs in a header that multiply its unit: `Thousands of cycles`, `Mio. Zyklen`, `Hours x 10^3`."""

from __future__ import annotations

import functools
import re

_LONGEST_NAME = 200
_COUNTED = r"cyc|zyk|cicl|op|act|rev"  # how the units start that `k` and `M` go with
_WORDS = {
    10: r"(tens|dizaines|decenas)(?= (of|de) )|(ten|zehn|dix|die[zc]i?|dez)(?= thousand| tausend| mil)",
    12: r"dozens?|dutzend|douzaines|docenas",
    100: r"hundreds?|hundert|centaines|cientos|centenas|centinaia|(cento?|cien|cem)(?= mil)",
    10**3: r"thousands?|thous|tausende?n?|tsd|milliers|mille|mil|miles(?= de )|millares|milhares|mila|"
    rf"migliaia|tysiące|tuhatta|duizend(en|tallen)?|tusen(tals)?|tys|тыс(яч[иа]?)?|"
    rf"kilo|k(?=[ _-]?({_COUNTED}|h|mi|km))|(?<![\d,.] )'?000'?s?",
    10**5: r"lakhs?",
    10**6: rf"millions?|million(en)?|mio|millones|millón|milh[õo]es|milioni|miljoen(en)?|mln|млн|mega|"
    rf"mill(?=\.)|m(?=[ _-]?({_COUNTED}))",
    10**9: r"billions?|milliarden?|milliards?|mrd",
}
_START, _END = r"(?<![^\W_])(?<!\d[,.'])", r"(?![^\W_])"
_PATTERNS = [
    *(
        (size, re.compile(rf"{_START}((in|en|em)[ _])?({spellings}){_END}\.?([ _](of|de|di|von){_END})?"))
        for size, spellings in _WORDS.items()
    ),
    # After its unit, a letter or a Spanish `miles` can be nothing else.
    (10**3, re.compile(rf"(?P<kept>^({_COUNTED}|hours?|hrs)[a-z ]*)[ ,_(\[]+(in )?(k|miles)[)\]]?$")),
    (10**6, re.compile(rf"(?P<kept>^({_COUNTED})[a-z ]*)[ ,_(\[]+(in )?m[)\]]?$")),
    (10**2, re.compile("百(?!分)")),  # but for per cent
    (10**3, re.compile("千(?![分米])|^천 ")),  # but for per mille and kilometres
    (10**4, re.compile("[万萬]")),
]
# A multiplier that is written in one word with what follows, as in `Zehntausend` and `Kilozyklen`.
_JOINED = re.compile(
    r"(zehn|hundert|dieci|cento)(?=tausend|mila)|\b(kilo|mega|k)(?=cyc|zyk|cicl|hours|stunden|heures|horas)"
)
_NEGATIVE_POWER = re.compile(r"(?:[x×*·(]\s*10\s*(?:\^|\*\*)?|10\s*\^|1e)\s*[-−⁻]\^?\d(?!\d)", re.IGNORECASE)
_TIMES = r"(?:(?<![a-z])x|[×*·/])\s*"
_ZEROS = r"0{0,2}(?:[,. ']?000)+|00?"
_POWERS_OF_TEN = [
    re.compile(
        rf"(?:{_TIMES})?(?<![\d.,])(?:10\s*(?:\^|\*\*)\s*\+?|1e\+?|(?<=[a-z]s )e\+?(?=[36]$))"
        r"(?P<power>\d)(?!\d)"
    ),
    re.compile(rf"(?:{_TIMES}|\bin )1(?P<zeros>{_ZEROS})(?!\d)(?:'?s\b)?"),
    re.compile(rf"(?<![\d.,])1(?P<zeros>{_ZEROS})'?s(?: of\b|(?=\)))"),
    re.compile(rf"(?<=[a-z], )1(?P<zeros>{_ZEROS})(?= [a-z]+$)"),
]
_SUPERSCRIPTS = str.maketrans({mark: f"^{power}" for power, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")})
_IN_WORDS = {10**3: "thousand", 10**6: "million"}


def multiplier_in(name: str) -> int | None:
    """What a name says that its numbers are to be multiplied by, as 1000 in `Life (thousands)`."""
    return split_multiplier(name)[1]


@functools.lru_cache(maxsize=4096)
def split_multiplier(name: str) -> tuple[str, int | None]:
    """A name without its multiplier, and that. Several multiply each other, as in `tens of thousands`."""
    if len(name) > _LONGEST_NAME or negative_power(name):
        return name, None
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).translate(_SUPERSCRIPTS).casefold()
    text, multiplier = _JOINED.sub(r"\g<0> ", text), 1
    for pattern in _POWERS_OF_TEN:
        if found := pattern.search(text):
            said = found.groupdict()
            multiplier *= 10 ** (int(said["power"]) if "power" in said else said["zeros"].count("0"))
            text = _without(text, found)
    for size, pattern in _PATTERNS:
        if found := pattern.search(text):
            multiplier *= size
            text = _without(text, found)
    return (text, multiplier) if multiplier > 1 else (name, None)


def negative_power(name: str) -> str | None:
    """As in `Hours x 10^-3`, which some write for thousands and others for thousandths."""
    found = _NEGATIVE_POWER.search(name[:_LONGEST_NAME].translate(_SUPERSCRIPTS))
    return f"x10^-{found[0][-1]}" if found else None


def multiplied(unit: str, multiplier: int) -> str:
    """The label of so many of a unit, in a form that `measure` knows and that reads well after a number."""
    return f"{_IN_WORDS[multiplier]} {unit}" if multiplier in _IN_WORDS else f"{unit} (x{multiplier})"


def _without(text: str, found: re.Match[str]) -> str:
    rest = f"{text[: found.start()]}{found.groupdict().get('kept', '')} {text[found.end() :]}"
    return " ".join(re.sub(r"[(\[]\W*[)\]]", "", rest).split()).strip(" ,_-")
