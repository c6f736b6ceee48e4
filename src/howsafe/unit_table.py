"""The units that engineers write, in SI, American and Russian usage. Studies and headers both read by it."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from howsafe.errors import InputError, shown

# Exact by definition.
GRAVITY, POUND, INCH = 9.80665, 0.45359237, 0.0254
LONGEST = 100


@dataclass(frozen=True)
class Measure:
    """A factor to SI, and the exponents of mass, length, time and temperature.

    `marks` are what the exponents cannot tell, such as "Hz" or "year". `doubts` are for the user.
    """

    factor: float = 1.0
    exponents: tuple[Fraction, ...] = (Fraction(0),) * 4
    marks: frozenset[str] = frozenset()
    doubts: tuple[str, ...] = ()

    def __mul__(self, other: "Measure | float") -> "Measure":
        other = other if isinstance(other, Measure) else Measure(other)
        exponents = tuple(a + b for a, b in zip(self.exponents, other.exponents, strict=True))
        return Measure(
            self.factor * other.factor, exponents, self.marks | other.marks, self.doubts + other.doubts
        )

    def __pow__(self, power: Fraction | int) -> "Measure":
        exponents = tuple(each * power for each in self.exponents)
        return replace(self, factor=self.factor ** float(power), exponents=exponents)

    def __truediv__(self, other: "Measure") -> "Measure":
        return self * other**-1


def _marked(mark: str) -> Measure:
    return Measure(marks=frozenset([mark]))


def _doubt(text: str) -> Measure:
    return Measure(doubts=(text,))


def _spelt(*rows: tuple[str, Measure]) -> dict[str, Measure]:
    return {word: measure for words, measure in rows for word in words.split()}


_ONE = Measure()
_KG, _M, _S, _K = (Measure(1.0, tuple(Fraction(i == base) for i in range(4))) for base in range(4))
_N = _KG * _M / _S**2
_PA, _IN, _FT, _LBF = _N / _M**2, _M * INCH, _M * (12 * INCH), _N * (POUND * GRAVITY)
_KIP, _RAD, _HZ = _LBF * 1000, _marked("rad"), _marked("Hz") / _S
_TURN = _marked("turn") * _doubt(
    "a revolution is 2*pi rad; to count revolutions, write cycles, as in cycles/min"
)

_FORCES = _spelt(
    ("N Н newton newtons", _N),
    ("daN даН", _N * 10),
    ("kN KN кН КН kilonewton kilonewtons", _N * 1e3),
    ("MN МН", _N * 1e6),
    ("GN", _N * 1e9),
    ("kgf Kgf kp кгс", _N * GRAVITY),
    ("tf Mp тс", _N * (1e3 * GRAVITY)),
    ("lbf", _LBF),
    ("kip kips Kip Kips KIP", _KIP),
)
_LENGTHS = _spelt(
    ("m м metre metres meter meters", _M),
    ("km км", _M * 1e3),
    ("dm дм", _M * 0.1),
    ("cm см", _M * 0.01),
    ("mm мм millimetre millimetres millimeter millimeters", _M * 1e-3),
    ("um µm μm мкм micron", _M * 1e-6),
    ("mil mils thou", _IN * 1e-3),
    ("in inch inches", _IN),
    ("ft foot feet", _FT),
    ("yd yard", _FT * 3),
    ("mi mile miles", _FT * 5280),
)
SYMBOLS = {
    **_FORCES,
    **_LENGTHS,
    **_spelt(
        ("Pa Па pascal", _PA),
        ("hPa гПа mbar", _PA * 100),
        ("kPa KPa kpa кПа КПа", _PA * 1e3),
        ("MPa Mpa МПа Мпа megapascal", _PA * 1e6),
        ("GPa Gpa ГПа", _PA * 1e9),
        ("bar бар", _PA * 1e5),
        ("psi PSI", _LBF / _IN**2),
        ("ksi KSI", _KIP / _IN**2),
        ("psf PSF", _LBF / _FT**2),
        ("ksf KSF", _KIP / _FT**2),
        ("plf PLF", _LBF / _FT),
        ("klf KLF", _KIP / _FT),
        ("pcf PCF", _LBF / _FT**3),
        ("kcf KCF", _KIP / _FT**3),
        ("pci", _LBF / _IN**3),
        ("kci", _KIP / _IN**3),
        ("k", _KIP),
        ("kg Kg кг kilogram kilograms", _KG),
        ("g г gram grams", _KG * 1e-3),
        ("t т tonne tonnes", _KG * 1e3),
        ("lbm", _KG * POUND),
        (
            "lb lbs pound pounds",
            _KG * POUND * _doubt("lb is the pound of mass; write lbf for a force, or lbm"),
        ),
        ("slug", _LBF * _S**2 / _FT),
        ("s sec Sec secs second seconds с сек", _S),
        ("ms мс", _S * 1e-3),
        ("min minute minutes мин", _S * 60),
        ("h hr hour hours ч час", _S * 3600),
        ("d day days сут", _S * 86400),
        ("week weeks", _S * 604800),
        ("a yr yrs year years год года лет", _marked("year")),
        ("Hz Гц hertz cps", _HZ),
        ("kHz кГц", _HZ * 1e3),
        ("cycle cycles cyc Cyc цикл цикла циклов", _marked("Hz")),
        ("rev revolution revolutions об", _TURN * (2 * math.pi)),
        ("rpm RPM", _TURN * (2 * math.pi / 60) / _S),
        ("rad radian radians рад", _RAD),
        ("mrad мрад", _RAD * 1e-3),
        ("deg degree degrees ° град", _RAD * (math.pi / 180)),
        ("K К kelvin delta_degC", _K),
        ("degC °C °С ℃ celsius", _K * _marked("offset")),
        ("degF °F ℉ fahrenheit", _K * _marked("offset") * (5 / 9)),
        ("J Дж", _N * _M),
        ("kJ кДж", _N * _M * 1e3),
        ("MJ МДж", _N * _M * 1e6),
        ("W Вт", _N * _M / _S),
        ("kW кВт", _N * _M / _S * 1e3),
        ("MW МВт", _N * _M / _S * 1e6),
        ("ha га", _M**2 * 1e4),
        ("L l л litre litres liter liters", _M**3 * 1e-3),
        ("cfs CFS cusec cusecs", _FT**3 / _S),
        ("cumec cumecs", _M**3 / _S),
        ("kph kmh", _M * (1000 / 3600) / _S),
        ("mph", _FT * (5280 / 3600) / _S),
        ("knot knots kts", _M * (1852 / 3600) / _S),
        ("kn", _M * (1852 / 3600) / _S * _doubt("kn is the knot; write kN for a force, or knot")),
        ("gn g_n g_0 gravity standard_gravity", _M / _S**2 * GRAVITY),
        ("Gal Гал", _M / _S**2 * 0.01),
        ("% percent", _ONE * 0.01),
        ("‰ permille", _ONE * 1e-3),
        ("ppm microstrain µε με", _ONE * 1e-6),
        ("pcs шт чел", _ONE),
    ),
}
# A force and its arm in one word, as in kNm. A power after it is the arm's.
_MOMENTS = {
    force + arm: (_FORCES[force], _LENGTHS[arm])
    for forces, arms in (
        ("N daN kN KN MN kgf kp tf Mp", "m cm mm"),
        ("Н даН кН КН МН кгс тс", "м см мм"),
        ("lbf kip", "ft in"),
    )
    for force in forces.split()
    for arm in arms.split()
} | {"кгсм": (_FORCES["кгс"] * _doubt("кгсм is кгс*м, and not кг*см"), _M)}
# In doubt only where they stand alone: g/cm3 and k/ft leave none.
_ALONE = {
    "g": "g is the gram; write gn for the acceleration of gravity, or gram",
    "г": "г is the gram; write лет for years",
    "k": "k is the kip; write kip, or K for the kelvin",
}
REFUSED = {
    **dict.fromkeys(
        ("ton", "tons", "Ton", "tonf", "Tonf", "ton_force", "force_ton", "mt", "MT"),
        "write t or tf for the metric ton, or short_ton",
    ),
    **dict.fromkeys(("tm", "тм"), "write tf*m for a moment, or t*m"),
}
# Symbols that are more often a word or an index, as in "load, min" and f_k.
WORDLIKE = frozenset(["a", "d", "k", "l", "L", "min", "second", "degree", "bar", "foot", "gravity", "об"])

_SUPERSCRIPTS = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
_WORD = r"°[CСF]?|[%‰℃℉]|g_0|[^\W\d]+"
_POWER = r"\^(?:\((-?\d(?:\.\d+|/[1-9])?)\)|(-?\d(?:\.\d+|/[1-9])?))"
_TOKEN = re.compile(rf"{_WORD}|{_POWER}|[1()*/ .-]")
_SCALE = re.compile(
    r"([x×*] ?)?(?:10\^([-+]?\d\d?)|1[eE]([-+]?\d\d?)|1((?:[ ,]?000)+))(?:$| ?[* ] ?|(?=[^\W\d]))"
)
_REWRITTEN = (
    (r" ?(?:\*\*|\^) ?", "^"),
    (r"(?:sq\.? ?|кв\. ?)(m|cm|mm|ft|in|м|см|мм)\b", r"\1^2"),
    (r"(?:cu\.? ?|куб\. ?)(m|ft|in|yd|м|см)\b", r"\1^3"),
    (r"п(?:ог)?\. ?м\b", "м"),
    (r"(?:√\(|sqrt\()(\w+)\)|√(\w+)", r"-\1\2^0.5"),
    (r"(^|[ /*(·])-(?=[^\W\d])", r"\1"),
    (r"\^?½", "^0.5"),
    # Records of weather and rivers write m/s as ms-1, and m^3/s as m3s-1. Nobody means "per millisecond".
    (r"\b([mck]?m|ft|[мск]?м)(\^?[23])?(s|h|hr|d|day|a|yr|с|ч)\^?-([12])\b", r"\1\2 \3^-\4"),
    (r"\b(kg|g|t|k?W|k?J)(c?m)\^?-([23])\b", r"\1 \2^-\3"),
    (r"(?<=[^\W\d_])(-?\d(?:\.\d+)?)\b", r"^\1"),
    (r"(?<=[^\W\d])\.(?=$|[-/ ^)])", ""),
    (r" ?[·⋅×∙•] ?", " "),
    (r" ?([*/]) ?", r"\1"),
    # An American moment is of a force, whatever a pound is elsewhere.
    (r"\blbs?(?=[-.](?:ft|in)\b)|(?<=\b(?:ft|in)[-.])lbs?\b", "lbf"),
    (r"^/", "1/"),
)


def with_carets(text: str) -> str:
    """
    >>> with_carets("10⁻³ m²")
    '10^-3 m^2'
    """
    return re.sub("[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text).translate(_SUPERSCRIPTS)


def measure(text: str, other: Callable[[str], Measure]) -> Measure:
    """Read a unit. `other` gives, or refuses, a word that is not in the table."""
    spelt, scale = with_carets(" ".join(text.split())).replace("−", "-").replace("–", "-"), _ONE
    if scaled := _SCALE.match(spelt):
        spelt = spelt[scaled.end() :] or "1"
        scale = _ONE * 10.0 ** int(scaled[2] or scaled[3] or scaled[4].count("0"))
        scale *= _doubt("the numbers are multiplied by its power of ten") if scaled[1] else 1
    malformed = InputError(f"{shown(text)} is not a unit; write one like 'kN/m^2', with nothing after it")
    if len(spelt) > LONGEST:
        raise malformed
    for pattern, replacement in _REWRITTEN:
        spelt = re.sub(pattern, replacement, spelt)
    tokens = [match[0] for match in _TOKEN.finditer(spelt)]
    if "".join(tokens) != spelt:
        raise malformed
    try:
        found = _Parser(tokens, other, malformed).whole() * scale
    except ArithmeticError:
        found = Measure(math.inf)
    if not 1e-200 < found.factor < 1e200:
        raise InputError(f"{shown(text)} has no factor to SI; write a unit like 'kN/m^2'")
    if "offset" in found.marks and found.exponents == _K.exponents:
        raise InputError(f"{shown(text)} has an offset; give temperatures and their differences in K")
    found *= _doubt(_ALONE[spelt]) if spelt in _ALONE else 1
    return replace(found, factor=float(f"{found.factor:.15g}"))  # 1 cm^4 is 1e-8, not 1.0000000000000002e-8


class _Parser:
    """From left to right, but a hyphen or a point binds closer than a slash: rad/kip-ft."""

    def __init__(self, tokens: list[str], other: Callable[[str], Measure], malformed: InputError) -> None:
        self.ahead, self.other, self.malformed = ["", *reversed(tokens)], other, malformed

    def whole(self, end: str = "") -> Measure:
        found, divided = self._joined(), False
        while (sign := self.ahead.pop()) != end:
            if sign not in ("*", "/", " "):
                raise self.malformed
            if divided and sign == " ":
                found *= _doubt("only the first unit after the / divides; brackets say otherwise")
            divided = sign == "/"
            found = found / self._joined() if divided else found * self._joined()
        return found

    def _joined(self) -> Measure:
        found = self._factor()
        while self.ahead[-1] in ("-", "."):
            self.ahead.pop()
            found *= self._factor()
        return found

    def _factor(self) -> Measure:
        word, force = self.ahead.pop(), _ONE
        if word in ("(", "1"):
            found = self.whole(")") if word == "(" else _ONE
        elif word in REFUSED:
            raise InputError(f"{shown(word)} is ambiguous; {REFUSED[word]}")
        elif word in _MOMENTS:
            force, found = _MOMENTS[word]
        elif re.fullmatch(_WORD, word):
            found = SYMBOLS.get(word) or self.other(word)
        else:
            raise self.malformed
        if self.ahead[-1].startswith("^"):
            found **= Fraction(self.ahead.pop().strip("^()"))
        return force * found


def _not_listed(word: str) -> Measure:
    raise InputError(f"unknown unit {shown(word)}")


@functools.lru_cache(4096)
def listed(text: str) -> Measure | None:
    """What a text measures, if it is made of this table's units alone."""
    try:
        return measure(text, _not_listed) if text.strip(" 1") else None
    except InputError:
        return None
