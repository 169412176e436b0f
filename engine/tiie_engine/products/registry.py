"""Every product that can be booked. Events, schemas and stored trades all follow from this list."""

from tiie_engine.products.base import Product
from tiie_engine.products.bonds import Bondes, Bono, Cete, Floater, Udibono
from tiie_engine.products.ftiie_futures import FtiieFuture
from tiie_engine.products.futures import Engrapado, SwapFuture, Te28Future
from tiie_engine.products.fx import FxForward, ParForward
from tiie_engine.products.mexder_swap import MexderSwap
from tiie_engine.products.swap import Fra, Swap
from tiie_engine.products.two_legs import BasisSwap, CrossCurrencySwap, FixedSwap

PRODUCTS: tuple[type[Product], ...] = (
    Swap, Fra, BasisSwap, FixedSwap, CrossCurrencySwap, FxForward, ParForward, Cete, Bono, Floater,
    MexderSwap, SwapFuture, Te28Future, Engrapado, FtiieFuture, Udibono, Bondes,
)  # fmt: skip
