"""What a blotter says outside its terms, that would make a row another trade than they give.

A column that is no term still goes into `meta`, but first its cell is judged twice: by what its
header is about, and by the words in it, whatever the header. Titles are judged by their words.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from tiie_engine import InputError
from tiie_service.events.envelope import Fields
from tiie_service.files.blotter import words
from tiie_service.files.headers import Column, Headed, split_unit
from tiie_service.files.imported import Imported
from tiie_service.files.names import OTHER_INDICES, read_index
from tiie_service.files.remarks import Remark
from tiie_service.files.tables import Labelled, Row, Value, as_text, plain
from tiie_service.files.values import CellError, is_blank, looks_like_a_date, rough_number

_HAVE_THE_LAST_WORD = {"index", "product", "status", "currency", "roll", "spread"}  # as columns
_SWAPS = ("swap", "mexder_swap")
_NO = r"no?|false|falso|0|none|ningun[oa]|sin .*|bullet"
_OTHER_CURRENCIES = r"eur|euros?|gbp|jpy|yen(es)?|chf|cad|brl|cny|cnh|aud|clp|cop|pen"
_DOLLARS = r"usd|dolar(es)?|dollars?|dll?s|mdd"
_CONVENTIONS = {
    "another frequency": r"trimestral(es)?|semestral(es)?|quarterly|semi ?annual(ly)?|semianual|"
    r"(cada|every) (?!28|4 )\d+|(91|182) ?d(ias|ays)?|zero coupon|cupon cero",
    "another day count": r"30e? 360|act(ual)? (365f?|act(ual)?)|base 365|bus 252",
    "a notional that changes": r"amorti[zs](an?|es|ables?|ing|ante)|accreting",
}
_NO_PRODUCT_OF_OURS = (
    r"caps?|floors?|collars?|swaptions?|opcion(es)?|options?|ccs|xccy|cross ?currency|basis|ndfs?|"
    r"udi swaps?|swaps? udis?|reportos?|repos?|callable|cancell?able|cds|trs|con (piso|techo)"
)
_ENDED = (
    r"(cancelad|anulad|vencid|terminad|rechazad|eliminad|deshech)[ao]s?|bajas|cancell?ed|void|"
    r"unwound|terminated|matured|expired|rejected|deleted"
)
_NOT_REAL = r"simulad[ao]s?|simulacion|what if|hipotetic[ao]s?|propuestas?|drafts?|borrador"
_A_MISTAKE = r"por error|in error|no (considerar|usar)|do not use|duplicad[ao]|duplicate"
_PLUS_A_SPREAD = re.compile(r"(?i)(tiie|fondeo)\w*( ?28)? ?(\+ ?\d|- ?[\d.]+ ?(%|pb|bp))")

# By what a header is about: the pattern of such headers, and of the cells that change nothing.
_HEADERS = {
    "status": (
        r"(situacion|estado|estatus|status|state|condicion)( (de |del )?(la )?(operacion|"
        r"trade|deal|contrato))?|(trade|deal) (status|state)",
        words.LIVE.pattern + "|[avy1]",
    ),
    "ending": (
        r".*\b(cancel|anul|unwind|unwound|void|terminacion anticipada|early terminat)\w*.*|"
        r"(fecha (de )?)?baja",
        _NO,
    ),
    "life": (r"vigente|activ[aoe]|live|viv[ao]", r"si?|y(es)?|true|verdadero|1|x"),
    "scale": (
        r"escala|scale|unidad(es)?|units?|cifras",
        r"pesos|mxn|1|unidades|units|contratos|titulos",
    ),
    "kind": (
        r"(tipo|type|clase|estructura|structure|modalidad)|(tipo|clase) (de )?(operacion|"
        r"instrumento|swap|derivado|contrato)|(trade|deal|instrument|swap|contract) type",
        r"[\d ]+|.*\b(swaps?|irs|ois|tiie\w*|ftiie|van?[ai]+nilla|vanilla|fij[ao]|fixed|"
        r"cobertura|hedge|negociacion|trading|cliente|client|interbancari[ao]|otc|cleared|"
        r"bilateral|nuev[ao]|new|spot|forward|fwd|bullet|paga|recibe|pay(er)?|receiver?|"
        r"compra|venta|futuros?|propia|intern[ao]|extern[ao]|estandar|standard)\b.*",
    ),
}
_SWAP_HEADERS = {
    "frequency": (
        r".*\b(frecuencia|frequency|freq|frec|periodicidad)\b.*|(dias|days) (de |por |"
        r"per )?(cupon|periodo|coupon|period)",
        r"(cada |every )?(28|4) ?(d|dias|days|w|s|semanas|weeks)?|.*lunar.*|1 ?[mlpd]|mensual|"
        r"monthly|diari[ao]|daily|13|on|every ?fourth ?week",
    ),
    "day count": (
        r"base( de calculo)?|basis|dcc|.*\b(day ?count|conteo|base dias|convencion (de )?dias)\b.*",
        r"((act|actual|a|real|natural(es)?|28) ?)?360|0",
    ),
    "schedule of notionals": (r".*\bamorti[zs]\w*.*", _NO + r"|al vencimiento|at maturity"),
    "option": (
        r"(tasa )?(cap|floor|techo|piso|barrera|barrier|knock (in|out)|callable|opcion|"
        r"option)( rate)?",
        _NO,
    ),
    "multiplier": (
        r"gearing|multiplicador|multiplier|apalancamiento|leverage",
        r"1( 0+)?|100( pct)?",
    ),
    "currency": (
        r"denominacion|denomination|(moneda|divisa) (del? )?nocional",
        "|".join(words.PESOS),
    ),
    "roll": (
        r".*\b(inhabil(es)?|business day|bdc)\b.*",
        r"following|siguiente|f|dia habil siguiente",
    ),
    "stub": (r".*\b(stub|irregular)\b.*", _NO),
    "leg": (r"pata|leg|pierna|tramo", r"fij[ao]|fixed|fix|1|paga|recibe|pay|receive"),
}
# Whatever stands in such a column is a name, or is about something else than the trade's terms.
_NAMES = re.compile(
    r".*\b(contraparte|counterparty|cpty|ctpty|cliente|client|customer|trader|operador|"
    r"usuario|user|broker|corredor|estrategia|strategy|colateral|collateral|csa|descuento|discount|"
    r"reporte|reporting|cubiert[ao]|hedged|banco|entidad|entity|cuenta|account|valuacion|pnl)\b.*"
)
_SET_ASIDE = "If it changes nothing, give --column '{}=meta'"
_REMEDIES = {
    "status": "Correct the cell, since --column '{}=meta' would book its ended trades too",
    "scale": "If all rows have it, give --scale and --column '{}=meta'",
    "roll": "Give --column '{}=roll'",
}
_FIXED, _FLOATING = (
    re.compile(r"(pata |tasa )?(fij[ao]|fix(ed)?)( leg)?"),
    re.compile(r"(pata |tasa )?(variable|flotante|float(ing)?|flt)( leg)?"),
)


class EndedError(Exception):
    """The trade is no longer live. The message is its status."""


class Evidence:
    def __init__(self, table: Headed, out: Imported, *, scale_is_told: bool) -> None:
        self._table, self._out, self._scale_is_told = table, out, scale_is_told
        self._judged = [
            (column, title)
            for column in table.unknown
            if column not in table.mapped
            and not _NAMES.fullmatch(title := split_unit(column.title)[0])
        ]
        self._legs = dict(self._rows_that_are_legs())

    def check_status(self, row: Row) -> None:
        for column, title in self._judged:
            cell = plain(row[column.number])
            if re.fullmatch(_HEADERS["status"][0], title) and words.ENDED.fullmatch(cell):
                raise EndedError(cell)
            if re.fullmatch(_HEADERS["life"][0], title) and re.fullmatch("no?|false|falso|0", cell):
                raise EndedError(f"not {title}")

    def check(self, given: Fields, row: Row, used: list[Column]) -> None:
        """`given` are the row's terms, and `used` the unknown columns that gave some of them."""
        if column := self._legs.get(row.number):
            self._out.column = column
            raise CellError("a row for each leg cannot be read: give each swap one row")
        product = given["product"]
        self._check_looks(product, row)
        named = frozenset(self._table.columns.keys() & _HAVE_THE_LAST_WORD)
        for column, title in self._judged:
            cell = row[column.number]
            if column in used or is_blank(cell):
                continue
            if doubt := _doubt(title, cell, product, given.get("index"), named):
                self._out.column = column
                remedy = _REMEDIES.get(doubt.split("trade's ")[-1], _SET_ASIDE)
                raise CellError(f"{as_text(cell)[:40]!r} {doubt}. {remedy.format(column.title)}")

    def _check_looks(self, product: str, row: Row) -> None:
        """What a workbook shows, and its cells do not hold."""
        columns = self._table.columns
        if row.struck_out:
            raise InputError("it is struck out: delete it, or take the line off")
        if (column := columns.get("notional")) and isinstance(cell := row[column.number], Labelled):
            label, self._out.column = Remark("", cell.label), column
            ours = "" if product == "fx_forward" else f"|us|{_DOLLARS}"
            if any(label.says({"currency": _OTHER_CURRENCIES + ours})):
                raise CellError(f"its format shows it in {cell.label!r}")
            if (label.scale or plain(cell.label) in ("mil", "k", "m")) and not self._scale_is_told:
                raise CellError(f"its format shows it with {cell.label!r}: give --scale")

    def _rows_that_are_legs(self) -> Iterator[tuple[int, Column]]:
        """Two rows in turn with one start and size, of which one is fixed and the other floats."""
        table = self._table
        same = [
            table.columns[name].number for name in ("start", "notional") if name in table.columns
        ]
        for column, _ in self._judged:
            cells = [plain(row[column.number]) for row in table.rows]
            for k in range(len(cells) - 1) if any(map(_FLOATING.fullmatch, set(cells))) else ():
                one, other = pair = table.rows[k : k + 2]
                both = all(any(map(p.fullmatch, cells[k : k + 2])) for p in (_FIXED, _FLOATING))
                sizes = [[as_text(row[n]).lstrip("-") for n in same] for row in pair]
                if both and sizes[0] == sizes[1]:
                    yield from ((one.number, column), (other.number, column))


def is_of_the_floating_leg(column: Column) -> bool:
    return _FLOATING.fullmatch(plain(column.group)) is not None


def status_in(remark: Remark) -> str | None:
    """An ended status that a title gives to all the rows under it."""
    if any(remark.says({"live": r"vigentes?|viv[ao]s?|activ[ao]s?|live|active|open"})):
        return None
    found = re.search(rf"\b({_ENDED})\b", plain(remark.text))
    return found[0] if found and any(remark.says({"ended": _ENDED})) else None


@lru_cache(maxsize=1024)
def doubt_in(remark: Remark, product: str, named: frozenset[str]) -> str | None:
    """What a title may say of a trade, unless one of the `named` columns says it row by row."""
    kinds = {"trades that are not real": _NOT_REAL} | (_CONVENTIONS if product in _SWAPS else {})
    # "Reporte trimestral" is about the report.
    if any(remark.says({"report": r"reporte|informe|report|cierre|corte"})):
        kinds.pop("another frequency", None)
    if "status" not in named and status_in(remark):
        return "trades that have ended"
    if "product" not in named:
        others = r"|fras?|forwards? de divisas|fx forwards?" if product in _SWAPS else ""
        kinds["another product"] = (
            _NO_PRODUCT_OF_OURS.replace("|basis|", "|basis(?! points)|") + others
        )
    if "currency" not in named and not any(
        remark.says({"aside": r"tipo de cambio|tc|fix|colateral|collateral|csa"})
    ):
        ours = "" if product == "fx_forward" else f"|{_DOLLARS}"
        kinds["another currency"] = _OTHER_CURRENCIES + ours
    if "index" not in named and product in _SWAPS:
        kinds["another index"] = OTHER_INDICES
    return next(remark.says(kinds), None)


@lru_cache(maxsize=65536)
def _doubt(
    title: str, cell: Value, product: str, index: str | None, named: frozenset[str]
) -> str | None:
    number = rough_number(cell)
    said = plain(as_text(cell) if number is None else as_text(number))
    is_swap = product in _SWAPS
    for about, (header, harmless) in (_HEADERS | (_SWAP_HEADERS if is_swap else {})).items():
        if about in named or (about == "kind" and ("product" in named or not is_swap)):
            continue
        if re.fullmatch(header, title) and not re.fullmatch(harmless, said):
            return f"is not understood, and may give the trade's {about}"
    if number is not None or looks_like_a_date(cell):
        return None
    if "product" not in named and words.CHOICES["product"](said) not in (None, product):
        return f"names another product than a {product}"
    if index and "index" not in named and read_index(cell) not in (None, index):
        return f"names another index than {index}"
    if is_swap and "spread" not in named and _PLUS_A_SPREAD.search(as_text(cell)):
        return "speaks of a spread"
    kinds = {"a trade that has ended": _ENDED, "another product": _NO_PRODUCT_OF_OURS}
    kinds["a mistake"] = _A_MISTAKE
    if re.match("sustituye|reemplaza|replaces|rebook", said):  # it is the other trade that ended
        del kinds["a trade that has ended"], kinds["a mistake"]
    kinds |= _CONVENTIONS if is_swap else {}
    if "currency" not in named:  # the whole cell, a pair, or said of the notional
        ours = {"fx_forward": "", "udibono": f"|{_DOLLARS}"}.get(product, f"|udis|{_DOLLARS}")
        others, subject = f"({_OTHER_CURRENCIES}{ours})", r"nocional|notional|monto|denomina\w+"
        kinds["another currency"] = rf"^{others}( ?mxn)?$|({subject}) [ei]n {others}"
    if "index" not in named and is_swap:
        kinds["another index"] = rf"^({OTHER_INDICES})( \w+)?$"
    kinds["a scale"] = r"^(miles|millones|thousands|millions|mdp)( de pesos)?$"
    found = next(Remark("", as_text(cell)).says(kinds), None)
    return found and f"speaks of {found}"
