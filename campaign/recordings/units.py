"""Units as instruments spell them, and what a channel's name gives away."""

import re

_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
_SPELT_PREFIXES = {"kilo": "k", "mega": "M", "milli": "m", "micro": "u", "mikro": "u", "nano": "n"}
_BASES = {
    "V": r"v|volts?|voltage|в|伏",
    "A": r"a|amps?|amp[eè]res?|а|安",
    "s": r"s|secs?|seconds?|sek|sekunden?|с|秒",
    "Hz": r"hz|s/s(?:ec)?|sa/s|sps|samples?/s(?:ec(?:ond)?)?",
}
_LARGE_TIMES = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_BRACKETS = re.compile(r"(.*?)[\s_]*[(\[{<（［]([^()\[\]]{1,24})[)\]}>）］]")
_SUFFIX = re.compile(r"(.+?)(\s*/\s*|\s+in\s+|[_\s]+)(\S{1,14})")
_PLAIN_UNIT = re.compile(r"[kKк][VvAaВА]|[mµμunм][VAВА]|Hz|[mµμun]?s|.{3,}")
"""Spellings that are no label too, as "MV" is for medium voltage and "uv" for two of a motor's phases."""
_STATISTIC = re.compile(r"(?i)min|max|avg|mean|rms|h")
_SPICE = re.compile(r"(?i)-?(v|i[bcdegsx]?)\((?!(?:p\.?u\.?|%|counts?|lsb|deg|db|rms)\))([^()\s]+)\)")
TIME_NAME = re.compile(
    r"(?i)(.*[ _])?(time|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間)([ _]?stamp|stempel|[ _].*)?"
    r"|t|x|x[-_ ](axis|value)|sec(ond)?s?|in s|messzeit|uhrzeit"
)


def base_unit(unit: str) -> tuple[str, float]:
    """V, A, s or Hz and the factor that leads there. Any other unit comes back as it is."""
    unit = unit.strip().strip("()[]").strip()[:40]
    if unit.lower() in _LARGE_TIMES:
        return "s", _LARGE_TIMES[unit.lower()]
    short = re.sub(r"(?i)(?<=\w)[\s_-]*(rms|eff|ac|dc|peak|pk)$", "", unit).replace("к", "k").replace("м", "m")
    for word, prefix in _SPELT_PREFIXES.items():
        short = re.sub(f"(?i)^{word}", prefix, short)
    if short in ("MS", "US", "NS"):
        short = short.lower()
    for base, pattern in _BASES.items():
        for prefix, factor in _PREFIXES.items():
            if short.startswith(prefix) and re.fullmatch(pattern, short[len(prefix) :], re.IGNORECASE):
                return base, factor
    return unit, 1.0


def signal_unit(unit: str) -> tuple[str, float]:
    """V or A and the factor that leads there. In any other unit, a channel's values stay as they are."""
    base, factor = base_unit(unit)
    if base in ("V", "A"):
        return base, factor
    return "" if _STATISTIC.fullmatch(unit := unit.strip().strip("()[]").strip()[:40]) else unit, 1.0


def is_known_unit(unit: str) -> bool:
    return base_unit(unit)[0] in _BASES


def split_unit(heading: str) -> tuple[str, str]:
    """Name and unit of a heading such as "U1 [kV]", "t/ms", "I in A" or "U_kV". A doubtful unit stays in the name."""
    if len(heading) > 200:
        return heading, ""
    if match := _SPICE.fullmatch(heading):
        quantity = "V" if match[1] in "vV" else "A"
        is_own_unit = base_unit(match[2])[0] == quantity and (match[2] == quantity or _PLAIN_UNIT.fullmatch(match[2]))
        if not is_own_unit and match[2] not in ("mV", "mA", "kV", "kA"):
            return heading, quantity  # the brackets name a node or an element
    if match := _BRACKETS.fullmatch(heading):
        name, unit = match[1], match[2].strip()
        is_label = (unit in ("A", "a") and guess_unit(name) == "V") or bool(re.search(r"\)[-+*/][VvIi]$", name))
    elif (match := _SUFFIX.fullmatch(heading)) and is_known_unit(match[3]) and match[3].lower() != "voltage":
        name, unit = match[1], match[3]
        # In "U_A", "I_S" or "Channel A", the last letter is a phase or a channel.
        is_label = match[2].strip() in ("", "_") and not _PLAIN_UNIT.fullmatch(unit) and not _is_time(name, unit)
        is_label |= base_unit(unit)[0] == "s" and bool(guess_unit(name))  # "U_sec" is a secondary voltage
    else:
        return heading, ""
    return (heading, "") if is_label or (_STATISTIC.fullmatch(unit) and not _is_time(name, unit)) else (name, unit)


def _is_time(name: str, unit: str) -> bool:
    return base_unit(unit)[0] == "s" and bool(TIME_NAME.fullmatch(name))


def guess_unit(name: str) -> str:
    """V or A if the name suggests a voltage or a current, else empty."""
    if re.search(r"(?i)volt|spannung|tensi|напряж|电压", name):
        return "V"
    if re.search(r"(?i)curr|strom|courant|corr[ie]|amp(?!l)|ток|电流", name):
        return "A"
    for word in re.split(r"[\W_]+", name):
        if re.fullmatch(r"(?i)3?[uvi](l?\d*n?|[abcnrst]n?|ab|bc|ca|pcc|grid|load)", word) and word != "in":
            return "A" if "i" in word[:2].lower() else "V"
    return ""


def is_scope_input(name: str) -> bool:
    """Such an input measures volts, whatever its probe stands for."""
    return re.match(r"(?i)ch ?\d\b", name) is not None
