"""What a column's or a variable's name says that it holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from reduction.io.units import LOGARITHM, frequency_unit, seconds_in, unit_in, words_of

PARTS = ("re", "im", "complex", "magnitude", "phase")
HOW_TO_NAME = (
    "Name the columns in order, as in --columns f,re,im (or -im, mag, db, deg, rad, complex, "
    "skip), or only those to use, as in --columns f=1,re=4,im=5."
)
_LONGEST_NAME = 200
_QUANTITY = r"[zyhgs]?"
_LOSS = r"\b(loss|attenuation|atten|att|isolation|rejection|dampfung)\b|^[ir]l\W+(?=db)"
_PATTERNS = {
    "frequency": r"^(f|w|\u03c9|[kmgt]?hz|rad/s)\b|\b(f?fre[qk]\w*|omega|frecuencia)",
    "phase": rf"\b({_QUANTITY}(phase|phz|ph)|arg|ang|angle|phi|theta|\u03c6|\u03b8|phasen\w+)\b"
    r"|\bdeg(rees?)?\b(?! ?[cf]\b)|^rad(ians?)?$",
    "im": rf"\b{_QUANTITY}(im|img|imag|imagin\w+){_QUANTITY}\b|(?<![a-z])[zyh] ?(''|\")"
    r"|\b(reactance|susceptance)\b",
    "re": rf"\b{_QUANTITY}(re|real|realteil|reel\w*){_QUANTITY}\b|(?<![a-z])[zyh] ?'"
    r"|\b(resistance|conductance)\b",
    "magnitude": rf"\b{_QUANTITY}(mag|magnitude|abs|mod|modulus|amp|amplitude|gain|betrag|db)"
    rf"{_QUANTITY}\b|\|.+\||{_LOSS}",
    "complex": r"^complex\b",
}
_OTHER = (
    r"\b(err|error|std|stdev|sigma|uncertainty|fit|margin|delay|tangent|parallel)\b"
    r"|\bloss (angle|factor)"
)
_TIME = re.compile(
    r"(?i)(?:(?:elapsed |relative )?time(?:s|stamp)?(?: t)?|zeit(?: t)?|temps|tiempo|tempo|t)"
    r"(?![a-z\d])(?P<mark>\s*[(\[/,]|[\s_]+in[\s_])?(?P<unit>.*)"
)
_PORT = re.compile(r"(?i)([uy])[_ ]?(\d{0,9})\s*(?:[(\[].*)?")
# What a sign within a name can belong to. Before other words, it is a hyphen or a label's.
_SIGNED = (
    r"(?=[(|\xb0\u03c6\u03b8]"
    r"|(?i:im|re(al)?(?![a-y])|ph|arg|ang|deg|rad|db|mag|gain|z|[yhgsu](?![a-z])))"
)
_MINUS = re.compile(
    r"^[\s\"']*-\s*(?=[^\W\d]|[(|\xb0]|1\s*[*x])"
    rf"|(?<=[:=(\[|])\s*-\s*{_SIGNED}|(?<=[\s_,])-{_SIGNED}"
    r"|[*x\xd7]\s*\(?-1\b"
    rf"|(?<![A-Za-z])(?i:minus|negative|negated|neg)(?:[\s._-]*{_SIGNED}|(?=\W*$))"
)
# Words that say which part of a quantity a column holds, and not which quantity.
_FILLER = re.compile(
    r"(phase|phz|ph|phasen\w+|arg|ang|angle|phi|theta|\u03c6|\u03b8|lag|shift|unwrapped|wrapped"
    r"|im|img|imag|imagin[a-z]+?|re|real|realteil|reel[a-z]*|part|component|of|in|value|lin|linear|log"
    r"|mag|magnitude|abs|mod|modulus|amp|amplitude|gain|betrag|complex"
    r"|m?deg|degrees?|grad|m?rad|radians?|db[a-z]*|decibels?)"
)
_SYMBOLS = {"impedance": "z", "resistance": "z", "reactance": "z"}
_SYMBOLS |= {"admittance": "y", "conductance": "y", "susceptance": "y"}


@dataclass(frozen=True)
class Column:
    """What a column holds.

    Attributes
    ----------
    kind
        A key of `_PATTERNS`, ``"time"``, or None.
    unit
        Of a frequency, a key for `to_radians`; of a time, its text; or ``deg``, ``rad``, ``db``.
    sign, scale
        The factors that the name's minus signs and prefixes stand for. The scale is NaN if the
        letters' case does not tell milli from mega, and None if the name has no unit.
    entry
        The output and the input, from 1.
    subject
        The quantity, such as ``z``, of which this is a part; empty if the name does not say.
    """

    name: str
    kind: str | None
    unit: str | None = None
    sign: int = 1
    scale: float | None = None
    entry: tuple[int, int] | None = None
    subject: str = ""

    @property
    def label(self) -> str:
        """The name without its sign and its unit, in small letters."""
        return unit_in(_MINUS.sub(" ", self.name[:_LONGEST_NAME]))[0].strip(" _").lower()

    @property
    def port(self) -> tuple[str, int] | None:
        """The letter and the number of an input or an output in time, such as u_2."""
        match = _PORT.fullmatch(self.label)
        return (match[1], int(match[2] or 1)) if match else None

    @property
    def is_loss(self) -> bool:
        """Whether this is how much smaller the output is than the input."""
        return self.kind == "magnitude" and bool(re.search(_LOSS, words_of(self.name)))

    @property
    def is_level(self) -> bool:
        """Whether this magnitude may be a signal's, such as the drive's, and not that of H."""
        vague = re.search(r"\bamp(litude)?\b", words_of(self.name))
        return self.kind == "magnitude" and bool(vague) and self.unit != "db"

    @property
    def is_response(self) -> bool:
        """Whether the name is one for a part of H, and not for a part of a voltage or the like."""
        return not self.is_level and bool(re.fullmatch(rf"{_QUANTITY}\d*", self.subject))


def _subject(label: str) -> str:
    kept = []
    for word in re.findall(r"[^\W_]+", label.lower()):
        joined = re.fullmatch(
            rf"([zyhgs]\d*)({_FILLER.pattern})|({_FILLER.pattern})([zyhgs]\d*)", word
        )
        if not _FILLER.fullmatch(word):
            kept.append(joined[1] or joined[6] if joined else _SYMBOLS.get(word, word))
    # ZPlot calls the parts Z'(a) and Z''(b).
    return " ".join(dict.fromkeys(word for word in kept if not ("'" in label and word in "ab")))


def _as_time(column: Column) -> Column | None:
    """Return a column as a time. 'Time (weeks)' is one, and is refused later for its unit."""
    if not (match := _TIME.fullmatch(column.name.strip())):
        return None
    unit = match["unit"].strip(" _,/()[]")
    known = match["mark"] or not unit or seconds_in(unit)
    return replace(column, kind="time", unit=unit or None) if known else None


def classify(name: str, cased: bool = True) -> Column:
    """Interpret one name. `cased` is as for `unit_in`."""
    if len(name) > _LONGEST_NAME:
        return Column(name, None)
    unsigned, minuses = _MINUS.subn(" ", name.replace("\u2212", "-"))
    label, stated, scale = unit_in(unsigned, cased)
    # In a signal, F may be a force and T a torque, so these too keep their signs and prefixes.
    plain = Column(name, None, sign=(-1) ** minuses, scale=scale if stated else None)
    words = words_of(unsigned)
    kind = next((kind for kind, pattern in _PATTERNS.items() if re.search(pattern, words)), None)
    if kind == "frequency":
        # "Re H(i omega)" is no frequency, and the logarithm of one is not what we could use.
        outer = re.sub(r"(?i)\([^()]*(omega|\u03c9|freq)[^()]*\)", "", name)
        inner = classify(outer, cased) if outer != name else None
        if inner is not None and inner.kind in PARTS:
            return replace(inner, name=name)
        logarithm = LOGARITHM.search(name)
        return replace(plain, kind=None if logarithm else kind, unit=frequency_unit(name))
    if kind is None and (time := _as_time(plain)):
        return time
    unit = None
    if kind == "phase" and (match := re.search(r"\b[mu]?(deg|grad|rad)", words)):
        in_turns = re.search(r"\bpi\b|\u03c0", words)
        unit = None if in_turns else "rad" if match[1] == "rad" else "deg"
    if kind == "magnitude":
        unit = (
            "db" if re.search(r"\bdb|decibel|\b20 ?\*? ?log", f"{words} {name.lower()}") else None
        )
        other = re.search(r"log|\bpower\b|squared|\| ?\^?2", label.lower())
        kind = None if other and not unit else kind
    if kind == "phase" and not re.search("(?i)deg|rad", stated):
        stated = ""
    if unit == "db":
        referred = re.search(r"(?i)\bdb ?([^\s)\]]{2,})", name)
        _, stated, scale = unit_in(f"({referred[1]})" if referred else "", cased)
    if re.search(_OTHER, words):
        kind = None
    inverted = kind == "phase" and re.search(r"\blag\b", words)
    match = re.search(r"[_(](\d+)[_,](\d+)|[A-Za-z_]([1-9])([1-9])(?!\d)", name)
    numbers = [int(group) for group in match.groups() if group] if match else []
    return Column(
        name,
        kind,
        unit,
        sign=(-1) ** (minuses + bool(inverted)),
        scale=scale if stated else None,
        entry=(numbers[0], numbers[1]) if numbers else None,
        subject=_subject(re.sub(_LOSS, "", label.lower())),
    )


def classify_all(names: Sequence[str]) -> list[Column]:
    """Interpret the names of a header, some of which make sense only beside others."""
    latin = re.sub("[^A-Za-z]", "", "".join(names))
    found = [classify(name, not (latin.islower() or latin.isupper())) for name in names]
    kinds = {column.kind for column in found}
    bare = {column.subject: k for k, column in enumerate(found) if column.kind is None}

    def take(subject: str, kind: str, of: str) -> None:
        found[bare[subject]] = replace(found[bare[subject]], kind=kind, subject=of)

    # Beside a Y, X and R are a lock-in amplifier's real part and magnitude.
    for real, imaginary, of in (("r", "x", "z"), ("rs", "xs", "z"), ("g", "b", "y")):
        if {real, imaginary} <= bare.keys() and "y" not in bare and "frequency" in kinds:
            take(real, "re", of)
            take(imaginary, "im", of)
    if "phase" in kinds and "magnitude" not in kinds and "z" in bare:
        take("z", "magnitude", "z")
    return found


def name_s(columns: Sequence[Column]) -> bool:
    """Whether the columns are named as a whole matrix of S-parameters, from S11 on."""
    parts = [column for column in columns if column.kind in PARTS]
    named = all(re.search(r"(?<![A-Za-z])[Ss][_(]?\d[_,]?\d", column.name) for column in parts)
    return named and (1, 1) in {column.entry for column in parts}
