"""Udibonos, Bondes and F-TIIE futures are read as what they are, or refused."""

import pytest

from tests.support.events import quote

BOND = "Folio,Lado,Títulos,Vencimiento,Liquidación,Producto,Emisión,Cupón,Precio,Moneda,Emisora\n"
BOND += "1,Compra,500,2028-11-30,2026-03-12,"
FUTURE = "Folio,Lado,Contratos,Precio,Producto,Índice,Mes,Contrato\n1,Venta,10,93.25,"


@pytest.mark.parametrize(
    ("content", "terms"),
    [
        (BOND + "Udibono,S281130,4,98.9,UDI,", {"product": "udibono", "coupon": 4, "price": 98.9}),
        (BOND + "Bondes F,LF281130,,99.7,MXN,BONDESF", {"product": "bondes", "bond": "LF281130"}),
        (BOND + "Bono,M281130,8,99.7,,BONOS", {"product": "bono", "meta": {"Emisora": "BONOS"}}),
        (
            FUTURE + "Futuro F-TIIE,F-TIIE,DIC 26,TI3",
            {"product": "ftiie_future", "month": "2026-12", "contract": "TI3", "meta": None},
        ),
        (FUTURE + "TIE,,2026-09,", {"side": "sell", "month": "2026-09", "contract": "TIE"}),
    ],
)
def test_a_row_is_booked_as_its_own_product(imported, content, terms):
    (event,) = imported(content)[0]
    assert {name: event.get(name) for name in terms} == terms


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BOND + "Bono,S281130,4,98.9,,", "names Udibonos, whose product is udibono"),
        (BOND + "Bono,,4,98.9,,UDIBONO", "column K (Emisora): 'UDIBONO' names Udibonos"),
        (BOND + "Bono,,4,98.9,UDI,", "the amount of a bono is in pesos"),
        (BOND + "floater,LF_BONDESF_281130,,99.7,,", "whose product is bondes"),
        (BOND + "Bondes,LD281130,,99.7,,", "names Bondes D, which cannot be booked"),
        (BOND + "Udibono,S281130,4,861.01,,", "price is in UDIs"),
        (FUTURE + "Futuro TIIE,F-TIIE,,", "names F-TIIE, and a te28_future is on TIIE 28"),
        (FUTURE + "Futuro,,,TIEU6", "names F-TIIE, and a swap_future is on TIIE 28"),
        (FUTURE + "Futuro F-TIIE,,2026-09,", "needs a contract column"),
        (FUTURE + "TIE,,2026-09,TI3", "as both TIE and TI3"),
        (FUTURE + "TIE,,pronto,", "'pronto' is not a month"),
    ],
)
def test_a_row_that_would_be_booked_as_something_else_is_refused(imported, content, message):
    events, notes = imported(content, status=1)
    assert (events, message in notes) == ([], True), notes


def test_valmers_28_day_rate_and_futures(imported):
    assert imported(
        "MM.MXN.TIIE.28D.MEX06,7.28\nFuture.MXN.CME.CME FTIIE EOM.AUG.26,93.1\n"
        "Future.MXN.CME.CME FTIIE EOM.DIC.26,93.2\nFuture.MXN.CME.CME FTIIE IMM.MAR.27,93.3\n"
        "MM.MXN.TIIE.91D.MEX06,7.33\n"
    )[0] == [
        quote("TIIE28.IRS.1x1", 7.28),
        quote("FTIIE.FUT.2026-08", 93.1),
        quote("FTIIE.FUT.2026-12", 93.2),
        quote("FTIIE.FUT3M.2027-03", 93.3),
    ]
