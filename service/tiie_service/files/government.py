"""The kinds of Mexican government bond, under the codes that price vendors give them."""

import re
from dataclasses import dataclass

from tiie_service.files.tables import Value, plain


@dataclass(frozen=True, slots=True)
class Kind:
    code: str  # TIPO VALOR
    name: str
    issuer: str  # a pattern for EMISORA, in lower case
    product: str | None = None  # None if we cannot mark it


KINDS = {
    kind.code: kind
    for kind in (
        Kind("BI", "Cetes", "cetes?", "cete"),
        Kind("M", "Bonos M", "bonos?(?: ?m)?", "bono"),
        Kind("S", "Udibonos", "udi ?bonos?", "udibono"),
        Kind("LF", "Bondes F", "bondes ?f", "bondes"),
        Kind("LG", "Bondes G", "bondes ?g", "bondes"),
        Kind("LD", "Bondes D", "bondes ?d"),
        Kind("IM", "BPAG28", "bpag28"),
        Kind("IQ", "BPAG91", "bpag91"),
        Kind("IS", "BPA182", "bpa182"),
    )
}


def kind_of_issuer(issuer: Value) -> Kind | None:
    return next((kind for kind in KINDS.values() if re.fullmatch(kind.issuer, plain(issuer))), None)


def kind_named(value: Value) -> Kind | None:
    """From a name such as `S261203`, `LF_BONDESF_251002` or `Udibono dic 26`."""
    words = plain(value)
    coded = re.fullmatch(r"([a-z]{1,2})(?: [a-z]+\d{0,3} | ?)\d{6}", words)
    if coded and coded[1].upper() in KINDS:
        return KINDS[coded[1].upper()]
    if re.search(r"\budis?\b", words):
        return KINDS["S"]
    # "Bono" alone is any bond, and "Bondes" alone is one of those that are issued today.
    for kind in KINDS.values():
        if kind.code != "M" and re.search(rf"\b{kind.issuer}(?![a-z])", words):
            return kind
    return KINDS["LF"] if "bondes" in words.split() else None
