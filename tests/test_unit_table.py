"""The table of units against the factors that NIST SP 811 prints, and against Pint's own definitions."""

import math

import pint
import pytest

from howsafe import unit_table
from howsafe.errors import InputError
from howsafe.formulas.units import unit

# NIST SP 811, appendix B.8, to its seven digits; and the kilogram-force of 9.80665 N.
PRINTED = {
    (4.448222, "N"): "lbf",
    (4.448222e3, "N"): "kip kips k Kip kip-ft/ft",
    (1.355818, "N*m"): "lbf-ft lb-ft ft-lb ft-lbs lbf*ft lbfft lb.ft",
    (1.355818e3, "N*m"): "kip-ft k-ft ft-kips kip·ft kipft ft-k",
    (1.129848e2, "N*m"): "kip-in k-in. in-kips",
    (1 / 1.355818e3, "1/N/m"): "rad/kip-ft",
    (1.459390e1, "N/m"): "plf lbf/ft",
    (1.459390e4, "N/m"): "klf k/ft KLF",
    (4.788026e1, "Pa"): "psf lbf/ft2 lbf/sq.ft",
    (4.788026e4, "Pa"): "ksf",
    (6.894757e3, "Pa"): "psi lbf/in²",
    (6.894757e6, "Pa"): "ksi KSI",
    (1.570875e2, "N/m^3"): "pcf",
    (1.570875e5, "N/m^3"): "kcf",
    (2.714471e5, "N/m^3"): "pci",
    (2.714471e8, "N/m^3"): "kci",
    (2.54e-5, "m"): "mil mils thou mil/year",
    (4.162314e-7, "m^4"): "in4 in^4",
    (1.098843e6, "N/m^1.5"): "ksi√in ksi*in^0.5",
    (1e6, "N/m^1.5"): "MPa√m MPa·√m MPa*sqrt(m) MPa·m^1/2 МПа√м MN/m^1.5 MPa.m0.5 MPa·m½",
    (1e3, "N*m"): "kN.m kN-m KN-m kNm кНм кН·м кН*м кН.м",
    (10, "N*m"): "daNm daN.m kNcm кНсм",
    (1e3, "N*m^2"): "kNm2 kNm² kNm^2 кНм2 kN.m2 kN-m2",
    (1e-6, "N*m^2"): "Nmm2",
    (1e3, "Pa"): "kNm-2 kN/m2 кН/кв.м KPa кПа",
    (1e-3, "1/N/m"): "1/kNm rad/kNm",
    (9.80665, "N"): "кгс kgf kp",
    (9.80665e3, "N"): "тс tf Mp",
    (9.80665e3, "N*m"): "тс·м тсм tfm",
    (9.80665e3, "N/m"): "тс/м тс/п.м",
    (9.80665e4, "Pa"): "кгс/см2 кгс/см² kgf/cm2",
    (9.80665, "m/s^2"): "gn g_0",
    (1, "1/K"): "1/degC 1/°C 1/°С °C⁻¹ /K",
    (1.8, "1/K"): "1/degF 1/°F",
    (1, ""): "cycles cycle циклов шт лет",
    (1, "Hz"): "cycles/s cps Гц Cyc/sec",
    (1 / 60, "Hz"): "cycles/min",
    (1.047198e-1, "rad/s"): "rpm об/мин rev/min",
    (4.4704e-1, "m/s"): "mph",
    (2.777778e-1, "m/s"): "kph kmh",
    (2.831685e-2, "m^3/s"): "cfs",
    (1, "m^3/s"): "cumec",
    (5.144444e-1, "m/s"): "knots",
    (1.459390e1, "kg"): "slug",
    (1e-8, "m^4"): "10⁴mm⁴ 10^4*mm^4",
}


@pytest.mark.parametrize(("reading", "spellings"), PRINTED.items())
def test_the_printed_factors(reading, spellings):
    for text in spellings.split():
        assert (unit(text).factor, unit(text).dimension.si) == (
            pytest.approx(reading[0], 1e-6),
            reading[1],
        ), text


def test_each_symbol_is_pints_or_is_meant_otherwise():
    """A symbol that Pint lacks must equal one that it has, or one above."""
    registry, held = pint.UnitRegistry(), set()
    otherwise = {
        "mil",
        "mils",
        "k",
        "cycle",
        "cycles",
        "a",
        "yr",
        "yrs",
        "year",
        "years",
        "pcs",
        "cps",
        "kp",
        "Mp",
    }
    for word, own in unit_table.SYMBOLS.items():
        if word.isascii() and word not in otherwise and "offset" not in own.marks and word in registry:
            peer = registry.Quantity(1.0, word).to_base_units()
            powers = [peer.dimensionality[f"[{x}]"] for x in ("mass", "length", "time", "temperature")]
            assert (own.factor, list(own.exponents)) == (pytest.approx(peer.magnitude, 1e-12), powers), word
            held.add(word)
    held |= {text for spellings in PRINTED.values() for text in spellings.split()} & unit_table.SYMBOLS.keys()
    known = [unit_table.SYMBOLS[word] for word in held]
    for word, own in unit_table.SYMBOLS.items():
        same = (math.isclose(own.factor, x.factor) and own.exponents == x.exponents for x in known)
        assert any(same) or "offset" in own.marks or word in ("microstrain", "µε", "με", "‰", "permille"), (
            word
        )


def test_russian_symbols_are_their_international_ones():
    spelt = (
        "Н N даН daN кН kN МН MN м m км km дм dm см cm мм mm мкм um Па Pa гПа hPa кПа kPa МПа MPa ГПа GPa "
        "бар bar кг kg г g т t с s мс ms мин min ч h сут day кГц kHz рад rad мрад mrad град deg Дж J кДж kJ "
        "МДж MJ Вт W кВт kW МВт MW га ha л L Гал Gal К K"
    )
    pairs = spelt.split()
    assert [unit(x).factor for x in pairs[::2]] == [unit(x).factor for x in pairs[1::2]]
    assert [unit(x).dimension for x in pairs[::2]] == [unit(x).dimension for x in pairs[1::2]]


@pytest.mark.parametrize("text", ["kN/", "(kN", "kN)", "m^", "m^^2", "*m", "m 2 3", "kN--m", "m^1/0", "()"])
def test_what_is_malformed_is_refused(text):
    with pytest.raises(InputError, match="is not a unit"):
        unit(text)
