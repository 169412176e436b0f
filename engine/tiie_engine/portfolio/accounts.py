"""What has been agreed with each account's counterparty, and the collateral that has moved."""

from dataclasses import dataclass, replace
from typing import Any

from tiie_engine.errors import InputError


@dataclass(frozen=True, slots=True)
class AccountTerms:
    """Amounts are in `currency`."""

    currency: str | None = None  # of the collateral; None for that which the curve set assumes
    threshold: float = 0.0  # how much NPV either side leaves uncovered
    minimum_transfer: float = 0.0
    collateral: float | None = None  # held against NPV, and negative if posted; None if not told
    overnight: float | None = None  # what `collateral` was at the last close
    initial_threshold: float = 0.0
    initial_collateral: float = 0.0  # posted as initial margin


class Accounts:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self.terms: dict[str, AccountTerms] = {}
        self._unsaved: set[str] = set()

    def update(self, account: str, changes: dict[str, Any]) -> None:
        """Another currency starts afresh, since the amounts held were not in it."""
        if account not in self.terms and len(self.terms) >= self._limit:
            raise InputError(
                f"account: {account!r} would pass the limit of {self._limit} accounts", "limit"
            )
        held = self.terms.get(account, AccountTerms())
        if held.currency and changes.get("currency", held.currency) != held.currency:
            held = AccountTerms()
        self.terms[account] = replace(held, **changes)
        self._unsaved.add(account)

    def close_day(self) -> None:
        for account, terms in self.terms.items():
            if terms.overnight != terms.collateral:
                self.update(account, {"overnight": terms.collateral})

    def take_unsaved(self) -> list[tuple[str, AccountTerms]]:
        names, self._unsaved = self._unsaved, set()
        return [(name, self.terms[name]) for name in names]
