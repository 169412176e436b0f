"""What trades would do to an account's or a book's margin. It changes nothing."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import orjson
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from tiie_engine import InputError, Product
from tiie_service.events.decode import what_if_terms
from tiie_service.events.envelope import Fields
from tiie_service.events.inputs import Name
from tiie_service.publishing.margin.fields import what_if_fields
from tiie_service.publishing.margin.job import MarginResults
from tiie_service.publishing.margin.parts import WholeRound
from tiie_service.runtime.service import Service
from tiie_service.runtime.turns import let_cycles_by
from tiie_service.runtime.worker import Worker

_MOST_TRADES = 500


class NotReadyError(Exception):
    """This instance cannot answer now. The message says why."""


class ElsewhereError(Exception):
    """The book is not in this instance, though another may hold it."""


class _Question(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")

    account: Name | None = None
    book: Name | None = None
    trades: list[dict[str, Any]] = Field(min_length=1, max_length=_MOST_TRADES)


class WhatIfs:
    def __init__(self, service: Service) -> None:
        self._service, self._worker = service, Worker("what-if")

    def close(self) -> None:
        self._worker.close()

    async def answer(self, body: bytes) -> Fields:
        """Raises InputError, UnpricedError, ElsewhereError or NotReadyError."""
        question = _read(body)
        trades = await self._worker.run(partial(_terms, question.trades))
        for task in list(self._service.tasks.values()):
            found = await task.ask(lambda r: (r.publisher.margin.last, r.publisher.margin.whole))
            if found and (last := found[0]) and (held := _held(question, last, found[1])):
                return await self._worker.run(partial(_answer, question, last, held, trades))
        held_here = {each["book"] for each in self._service.setup.monitor.books()}
        if question.book and self._service.ready and question.book not in held_here:
            raise ElsewhereError(f"book: there is no book {question.book!r}")
        raise NotReadyError("Margin has not run on today's scenarios yet: try again shortly.")


def _read(body: bytes) -> _Question:
    try:
        question = _Question.model_validate_json(body)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, fault['loc'])) or 'body'}: {fault['msg']}") from None
    if (question.account is None) == (question.book is None):
        raise InputError("account: give either an account or a book")
    return question


def _terms(trades: Sequence[Fields]) -> list[Product]:
    return [what_if_terms(orjson.dumps(each), f"trades.{k}") for k, each in enumerate(trades)]


def _held(question: _Question, last: MarginResults, whole: WholeRound | None) -> WholeRound | None:
    if question.book:
        books = last.margins.books
        return WholeRound(last.head, books) if question.book in books.names else None
    today = whole and str(whole.head["date"]) == str(last.head["date"])
    return whole if whole and today and last.margins.fit(whole.statement) else None


def _answer(
    question: _Question, last: MarginResults, held: WholeRound, trades: list[Product]
) -> Fields:
    name = question.account or question.book or ""
    found = last.margins.what_if(held.statement, name, trades, let_cycles_by)
    return {
        "account" if question.account else "book": name,
        "date": held.head["date"],
        "market_version": held.head["market_version"],
        "trades_market_version": last.head["market_version"],
        "is_new": name not in held.statement.names,
        **what_if_fields(held.statement, found),
    }
