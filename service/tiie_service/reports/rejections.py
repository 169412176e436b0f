"""The input that was rejected on a report's day."""

from tiie_service.events.envelope import Fields
from tiie_service.reports.context import ReportContext
from tiie_service.reports.table import Cell, Table

_MOST_LISTED = 10_000
_LONGEST_TEXT = 500


class Rejections:
    def __init__(self, context: ReportContext) -> None:
        self.count = 0
        self.problem: str | None = None  # why there may be more than those counted
        self._rows: list[tuple[Cell, ...]] = []
        self._date = context.date
        self._is_first_day = context.portfolio.closing_market is None

    def add(self, event: Fields) -> None:
        """A `rejected` event of any day. What came before the first day belongs to that day."""
        date, origin = event["date"], event["origin"]
        if str(date) == str(self._date) or (date is None and self._is_first_day):
            where = (
                "{file}, line {line}"
                if "file" in origin
                else "{topic}, partition {partition}, offset {offset}"
            )
            self._add(event["reason"], where.format(**origin), event["message"], event["original"])

    def add_unread_row(self, file: str, fault: str) -> None:
        self._add("unreadable_row", file, fault, None)

    def _add(self, reason: str, origin: str, message: str, original: str | None) -> None:
        self.count += 1
        if len(self._rows) < _MOST_LISTED:
            one_line = " ".join(original[:_LONGEST_TEXT].split()) if original else None
            self._rows.append((self._date, reason, origin, message, one_line))

    def table(self) -> Table:
        table = Table("Rejections", ["date", "reason", "origin", "message", "original"])
        table.rows += self._rows
        if more := self.count - len(self._rows):
            table.add_total((self._date, "not listed", None, f"there are {more:,} more", None))
        if self.problem:
            table.add_total((self._date, "not known", None, self.problem, None))
        return table
