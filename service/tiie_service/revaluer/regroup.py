"""New revaluers from others' state: for a restore, a report, or a trial that may fail."""

from collections.abc import Iterable, Mapping, Sequence

from tiie_engine import CurveSet
from tiie_engine.facade import Portfolio
from tiie_service.errors import SetupError
from tiie_service.events.outputs import OUTPUTS
from tiie_service.events.topics import partition_for
from tiie_service.revaluer.checkpoint import stored_curve_set
from tiie_service.revaluer.revaluer import Revaluer
from tiie_service.settings import Settings


def restored(settings: Settings, by_task: Sequence[Mapping[bytes, bytes]]) -> list[Revaluer]:
    """Each task as it was stored, on its own curve set."""
    revaluers = []
    for task, records in enumerate(by_task):
        revaluers.append(Revaluer(settings, stored_curve_set(records), task, len(by_task)))
        revaluers[-1].restore(dict(records))
    return revaluers


def regrouped(
    sources: Sequence[Revaluer], curve_set: CurveSet, task: int = 0, tasks: int = 1
) -> Revaluer:
    """One task's share of all their books. Its first cycle publishes everything."""
    if len({each.portfolio.date for each in sources}) > 1:
        raise SetupError("the tasks are in the middle of a day roll: try again")

    def publishes(kind: str, key: bytes | None) -> bool:
        for_all = OUTPUTS[kind].topic == "curves" or kind == "account_margin"
        return task == (0 if for_all else partition_for(key, tasks))

    portfolios = [each.portfolio for each in sources]
    portfolio = Portfolio.regrouped(
        portfolios, curve_set, lambda book: partition_for(book.encode(), tasks) == task
    )
    made = Revaluer(sources[0].settings, curve_set, task, tasks, portfolio=portfolio)
    made.progress.time, made.progress.from_a_backup = sources[0].progress.time, True
    for source in sources:
        made.outbox.adopt(source.outbox, publishes)
    return made


def sample(source: Revaluer, trades: Iterable[tuple[str, str]]) -> Revaluer:
    """The same task with only these trades. It leaves out margin, which is slow."""
    light = [kind for kind in OUTPUTS if source.settings.wants(kind) and "margin" not in kind]
    settings = source.settings.model_copy(update={"only": light})
    portfolio, tasks = source.portfolio.sample(trades), source.progress.tasks
    return Revaluer(
        settings, portfolio.curve_set, source.task, tasks, live=True, portfolio=portfolio
    )
