"""The table of a trade's flows."""

from dataclasses import replace

import pytest

from tests.support.markets import TODAY, days, market
from tiie_engine import Swap

SWAP = Swap(index="TIIE28", side="pay", notional=1e8, fixed_rate=7.5, start=days(-40), periods=6)


def test_only_flows_still_to_come_have_a_discount_factor():
    today = market()
    flows = today.cashflows(SWAP)
    assert {flow.pays > TODAY for flow in flows} == {True, False}
    assert [flow.discount_factor for flow in flows] == [
        pytest.approx(today.discount_factor("FTIIE", flow.pays)) if flow.pays > TODAY else None
        for flow in flows
    ]


def test_a_fee_date_without_a_fee_adds_no_flow():
    assert market().cashflows(replace(SWAP, fee_date=days(5))) == market().cashflows(SWAP)
