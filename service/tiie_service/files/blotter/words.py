"""What blotters call their columns and their values, in Spanish and English."""

import re

from tiie_service.events.inputs import TRADE_MODELS
from tiie_service.files.headers import by_alias

COLUMNS = {
    "book": "libro,cartera,portafolio,portfolio,mesa,desk",
    "trade_id": (
        "id,folio,trade,operacion,id operacion,no operacion,numero operacion,num operacion,deal,"
        "deal id,ticket,trade ref,trade number,identificador"
    ),
    "version": "ver",
    "product": "producto,instrumento,instrument,tipo producto,product type",
    "index": (
        "indice,tasa referencia,tasa variable,tasa flotante,floating index,float index,floating "
        "rate,subyacente,referencia"
    ),
    "side": (
        "posicion,lado,sentido,direccion,direction,position,pay receive,pay rec,paga recibe,pago "
        "recibo,compra venta,buy sell"
    ),
    "notional": (
        "nocional,nocional vigente,monto,monto nocional,nominal,valor nocional,amount,notional "
        "amount,principal,"
        "importe"
    ),
    "fixed_rate": "tasa fija,fixed,fija,strike",
    "rate": "tasa,tasa pactada,traded rate,tipo cambio,tc",
    "spread": "sobretasa,diferencial,margen,margin",
    "start": (
        "inicio,fecha inicio,fecha inicial,start date,effective,effective date,fecha efectiva,"
        "fecha valor,value date"
    ),
    "periods": "periodos,plazo,tenor,term,cupones,serie,series",
    "maturity": (
        "vencimiento,fecha vencimiento,maturity date,end,end date,fin,fecha fin,fecha final,"
        "termination date,expiry,expiry date,expiracion"
    ),
    "settles": "liquidacion,fecha liquidacion,settlement,settlement date",
    "traded": "fecha operacion,trade date,fecha concertacion",
    "roll": "convencion,ajuste,business day convention",
    "contracts": "contratos,no contratos,numero contratos,lots",
    "months": "meses",
    "coupon": "cupon,tasa cupon",
    "usd": "dolares,nocional usd,monto usd,usd amount",
    "titles": "titulos",
    "price": "precio,precio limpio,clean price",
    "bond": "emision,issue",
    "mark": "valuacion",
    "fee": "upfront",
    "fee_date": "fecha upfront",
    "opening_npv": "npv,mtm,vpn,valor mercado,valuacion anterior,opening mtm,marca",
    "currency": "moneda,divisa,ccy",
    "status": "estatus,estado",
}
RATES = ("fixed_rate", "rate", "coupon")
AMOUNTS = ("notional", "usd", "fee", "opening_npv", "price")
SIZES = ("notional", "contracts", "usd", "titles")
COUNTS = ("contracts", "titles", "months", "version")
DATES = ("start", "maturity", "settles", "traded", "fee_date", "as_of", "first_end")
# A trade is sound without these, so a misspelt header would go unnoticed.
OPTIONAL = (
    "book",
    "version",
    "spread",
    "roll",
    "coupon",
    "price",
    "fee",
    "opening_npv",
    "currency",
)
LIVE = re.compile(
    r"|vigentes?|(viv|activ|abiert|confirmad|registrad|pactad|validad|ejecutad|modificad|nuev)[ao]s?|"
    r"alta|live|active|open|confirmed|booked|verified|cleared|affirmed|matched|done|executed|"
    r"amended|new|validated|ok"
)
ENDED = re.compile(
    r"(cancelad|anulad|vencid|terminad|cerrad|rechazad|eliminad|deshech)[ao]s?|baja|cancell?ed|"
    r"void(ed)?|matured|expired|terminated|unwound|closed|rejected|deleted"
)
PESOS = ("mxn", "mxp", "pesos", "mn", "m n")
DOLLARS = (
    "usd",
    "us",
    "dolar",
    "dolares",
    "dollar",
    "dollars",
    "dls",
    "usd mxn",
    "usdmxn",
    "mxn usd",
)
UDIS = ("udi", "udis", "mxv")

# "As of" is usually the date of the report, and "Account" is often a ledger's and no netting set.
EXACT = ("as_of", "account")
TERMS = (*COLUMNS, "first_end", *EXACT)
# These are tried only for a file that the usual names do not make whole. Any other file has always
# had such columns in `meta`, and must give the same events when it is sent again.
_LOOSER = {
    "book": "book id,id libro,id cartera,book name,portfolio id,portfolio name,nombre cartera",
    "trade_id": (
        "trade no,trade num,deal number,deal no,ticket id,swap id,id swap,no folio,contract id"
    ),
    "side": "p r,pay or receive,fixed side,fixed leg direction,pata fija,tipo posicion,b s,c v",
    "notional": "notl,notional amt,size,face amount,monto base,monto referencia,saldo",
    "fixed_rate": "fxd rate,fix rate,fixed rate,fixed coupon,swap rate,tasa swap,tasa fija pactada",
    "start": "start dt,eff date,desde,inicio vigencia,accrual start",
    "maturity": (
        "mat date,mty,mty date,maturity dt,vto,fecha vto,venc,hasta,fecha termino,fecha terminacion"
    ),
    "traded": "trade dt,fecha pactacion,concertacion",
}
field_of = by_alias(COLUMNS)
loose_field_of = by_alias(
    {term: f"{names},{_LOOSER.get(term, term)}" for term, names in COLUMNS.items()}
)
any_field_of = by_alias({term: COLUMNS.get(term, term) for term in TERMS})
first_end_of = by_alias(
    {
        "first_end": (
            "primer cupon,fecha primer cupon,fin primer periodo,fin primer cupon,primer corte,"
            "first coupon,first coupon date,first period end,first period end date,first roll date,"
            "first regular period start date,stub date,stub end"
        )
    }
)
CHOICES = {
    "side": by_alias(
        {
            "pay": (
                "p,payer,pays,paid,pay fixed,paga,pago,pagar,pagador,pagamos,paga fija,"
                "pago fija,paga fijo,pago fijo,"
                "fixed payer,pay fix,recibe variable,recibe flotante,receive float,"
                "receive floating,"
                "pagadora,paga tasa fija,pagamos fija,recibimos variable,recibe tiie"
            ),
            "receive": (
                "r,rec,rcv,receiver,receives,receive fixed,recibe,recibo,recibir,receptor,"
                "recibidor,recibimos,recibe fija,recibo fija,recibe fijo,recibo fijo,"
                "fixed receiver,rec fixed,paga variable,paga flotante,pay float,pay floating,"
                "receptora,recibe tasa fija,recibimos fija,pagamos variable,paga tiie"
            ),
            "buy": "compra,comprador,buyer,long,larga,largo",
            "sell": "venta,vendedor,seller,short,corta,corto",
        }
    ),
    "roll": by_alias(
        {
            "following": "siguiente,f",
            "modified_following": "mf,mod following,siguiente modificado",
            "none": "unadjusted,ninguno,sin ajuste",
        }
    ),
    "mark": by_alias(
        {
            "curve": "curva",
            "price": "precio",
            "yield": "rendimiento,tasa",
            "par": "",
            "spread": "sobretasa",
        }
    ),
    "product": by_alias(
        dict.fromkeys(TRADE_MODELS, "")
        | {
            "swap": (
                "irs,ois,swap tiie,irs tiie,swap tiie28,swap ftiie,swap tasas,interest rate swap"
            ),
            "swap_future": "futuro,future,futuro swap,futuros swaps",
            "te28_future": "te28,futuro tiie",
            "fx_forward": "forward,fwd,forward divisas",
            "cete": "cetes",
            "bono": "bono m,bonos,bonos m,mbono",
            "udibono": "udibonos,udi bono",
            "bondes": "bonde,bondes f,bondes g",
            "ftiie_future": (
                "tie,ti3,futuro ftiie,futuros ftiie,futuro tiie fondeo,"
                "ftiie futures,cme tie,cme ti3"
            ),
            "mexder_swap": "swap mexder",
        }
    ),
}
