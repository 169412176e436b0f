"""What a blotter says outside its terms, that would make a row another trade than they give.

A column that is no term still goes into `meta`, but first its cell is judged twice: by what its
header is about, and by the words in it, whatever the header. Titles are judged by their words.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from tiie_service.events.envelope import Fields
from tiie_service.files.blotter import words
from tiie_service.files.headers import Column, Headed, split_unit
from tiie_service.files.imported import Imported
from tiie_service.files.names import OTHER_INDICES, read_index
from tiie_service.files.remarks import Remark
from tiie_service.files.tables import Row, Value, as_text, plain
from tiie_service.files.values import CellError, is_blank, looks_like_a_date, rough_number

_SWAPS = ("swap", "mexder_swap")
_NO = r"no?|false|falso|0|none|ningun[oa]|sin .*|bullet"
_OTHER_CURRENCIES = r"eur|euros?|gbp|jpy|yen(es)?|chf|cad|brl|cny|cnh|aud|clp|cop|pen"
_DOLLARS = r"usd|dolar(es)?|dollars?|dls|mdd"
_CONVENTIONS = {
    "another frequency": r"trimestral(es)?|semestral(es)?|quarterly|semi ?annual(ly)?|semianual|"
    r"(cada|every) (?!28|4 )\d+|(91|182) ?d(ias|ays)?|zero coupon|cupon cero",
    "another day count": r"30e? 360|act(ual)? (365f?|act(ual)?)|base 365|bus 252",
    "a notional that changes": r"amorti[zs](able|ables|ing|ante)|accreting",
}
_NO_PRODUCT_OF_OURS = (
    r"caps?|floors?|collars?|swaptions?|opcion(es)?|options?|ccs|xccy|cross ?currency|basis|ndfs?|"
    r"udi swaps?|swaps? udis?|reportos?|repos?|callable|cancell?able|cds|trs"
)
_ENDED = (
    r"(cancelad|anulad|vencid|terminad|rechazad)[ao]s?|cancell?ed|void|unwound|terminated|matured|"
    r"expired|rejected|deleted"
)
_NOT_REAL = r"simulad[ao]s?|simulacion|what if|hipotetic[ao]s?|propuestas?|drafts?|borrador"

# By what a header is about: the pattern of such headers, and of the cells that change nothing.
_HEADERS = {
    "status": (
        r"(situacion|estado|estatus|status|state|condicion)( (de |del )?(la )?(operacion|"
        r"trade|deal|contrato))?|(trade|deal) (status|state)",
        "|".join(words.LIVE[1:])
        + (
            r"|activ[ao]s|vigentes|new|nuev[ao]|amended|modificad[ao]|ok|done|cleared|validad[ao]|"
            r"validated|executed|ejecutad[ao]|confirmado|abierto|[avy1]"
        ),
    ),
    "ending": (r".*\b(cancel|anul|unwind|unwound|void)\w*.*|baja|fecha (de )?baja", _NO),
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
    "stub": (r".*\b(stub|irregular)\b.*", _NO),
    "leg": (r"pata|leg|pierna|tramo", r"fij[ao]|fixed|fix|1|paga|recibe|pay|receive"),
}
# Whatever stands in such a column is a name, or is about something else than the trade's terms.
_NAMES = re.compile(
    r".*\b(contraparte|counterparty|cpty|ctpty|cliente|client|customer|trader|operador|"
    r"usuario|user|"
    r"broker|corredor|estrategia|strategy|colateral|collateral|csa|descuento|discount|reporte|"
    r"reporting|cubiert[ao]|hedged|banco|entidad|entity|cuenta|account|valuacion|pnl)\b.*"
)
_FIXED, _FLOATING = (
    re.compile(r"(pata |tasa )?(fij[ao]|fix(ed)?)( leg)?"),
    re.compile(r"(pata |tasa )?(variable|flotante|float(ing)?|flt)( leg)?"),
)


class EndedError(Exception):
    """The trade is no longer live. The message is its status."""


class Evidence:
    def __init__(self, table: Headed, out: Imported) -> None:
        self._table, self._out = table, out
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

    def check(self, given: Fields, row: Row, used: list[Column]) -> None:
        """`given` are the row's terms, and `used` the unknown columns that gave some of them."""
        if column := self._legs.get(row.number):
            self._out.column = column
            raise CellError("a row for each leg cannot be read: give each swap one row")
        product = given["product"]
        # Where the blotter has a column for something, that column has the last word.
        named = frozenset(self._table.columns.keys() & {"index", "product", "status", "currency"})
        for column, title in self._judged:
            cell = row[column.number]
            if column in used or is_blank(cell):
                continue
            if doubt := _doubt(title, cell, product, given.get("index"), named):
                self._out.column = column
                raise CellError(
                    f"{as_text(cell)[:40]!r} {doubt}. If it changes nothing, give --column "
                    f"'{column.title}=meta'"
                )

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
    kinds = {"a trade that has ended": _ENDED, "another product": _NO_PRODUCT_OF_OURS}
    kinds |= _CONVENTIONS if is_swap else {}
    if "currency" not in named:  # the whole cell, or a pair
        ours = "" if product == "fx_forward" else "|usd|dolares"
        kinds["another currency"] = rf"^({_OTHER_CURRENCIES}{ours})( ?mxn)?$"
    if "index" not in named and is_swap:
        kinds["another index"] = rf"^({OTHER_INDICES})( \w+)?$"
    kinds["a scale"] = r"^(miles|millones|thousands|millions|mdp)( de pesos)?$"
    found = next(Remark("", as_text(cell)).says(kinds), None)
    return found and f"speaks of {found}"
