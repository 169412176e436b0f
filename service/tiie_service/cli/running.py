"""Commands that run until stopped: `serve`, `demo` and `simulate`."""

import asyncio
import logging
import sys

import click

from tiie_engine import CurveSet
from tiie_service.cli import options
from tiie_service.cli.options import Flags
from tiie_service.cli.signals import stop_on_signal, until
from tiie_service.cli.sources import Sources
from tiie_service.demo.feeder import simulate
from tiie_service.demo.terminal import show
from tiie_service.files.hints import Hints
from tiie_service.runtime.logs import start_logging
from tiie_service.runtime.monitor import Monitor
from tiie_service.runtime.publish import publish
from tiie_service.runtime.service import Service
from tiie_service.runtime.task import Setup
from tiie_service.runtime.topics import create_topics, partition_counts
from tiie_service.settings import Settings
from tiie_service.transport.base import Transport
from tiie_service.transport.kafka import KafkaTransport
from tiie_service.transport.memory import MemoryTransport
from tiie_service.web.dashboard import Dashboard
from tiie_service.web.server import serving

log = logging.getLogger(__name__)

_simulation = options.together(
    click.option(
        "--seconds", type=click.FloatRange(0), help="Stop after this long. [default: on Ctrl-C]"
    ),
    click.option(
        "--trades",
        type=click.IntRange(1, 50_000),
        default=2000,
        show_default=True,
        help="In the opening book.",
    ),
    click.option(
        "--rate",
        type=click.IntRange(1, 50_000),
        default=100,
        show_default=True,
        help="Quotes a second.",
    ),
    options.curves,
)


def _service(settings: Settings, transport: Transport) -> Service:
    # The event loop and the revaluer take turns at the interpreter: short turns keep both prompt.
    sys.setswitchinterval(0.0005)
    curve_set = settings.curve_set()
    return Service(Setup(settings, curve_set, transport, Monitor(curve_set)))


@click.command()
@options.curves
@options.http
@options.outputs
@options.kafka
def serve(**flags: Flags) -> None:
    """Run the service on Kafka. Start more instances to share the books."""
    settings = options.settings_from(flags)
    start_logging(settings.log_level)

    async def run() -> None:
        stop, service = stop_on_signal(), _service(settings, KafkaTransport(settings))
        async with serving(service, Dashboard(service)) as url:
            log.info(
                "listening",
                extra={"url": url, "curves": settings.curves, "prefix": settings.prefix},
            )
            await service.run(stop)
        log.info("stopped")

    asyncio.run(run())


@click.command()
@click.argument("files", nargs=-1, type=options.FILE)
@_simulation
@options.http
@options.config
def demo(seconds: float | None, trades: int, rate: int, **flags: Flags) -> None:
    """Run a simulated market and book through the real service loop, with no broker.

    If FILES are given, it serves their events in place of the simulation.
    """
    settings = options.settings_from(flags)
    livelier = {"curves": "ois-spline", "detail_interval": 2.0}
    unset = livelier.keys() - settings.model_fields_set
    settings = options.settings_from(flags, **{name: livelier[name] for name in unset})
    start_logging("WARNING")
    sources = Sources(flags["files"], Hints()).refuse_a_backup() if flags["files"] else None
    given = [record.value or b"" for record in sources.records()] if sources else []

    async def feed(transport: Transport, curve_set: CurveSet) -> None:
        if not sources:
            await simulate(transport, settings.prefix, curve_set, trades, rate)
            return
        async with transport.writer() as writer:
            await publish(
                writer, given, settings.prefix, await partition_counts(transport, settings.prefix)
            )
        await asyncio.Event().wait()

    async def run() -> None:
        stop, transport = stop_on_signal(seconds), MemoryTransport(None if sources else 32 * 2**20)
        await create_topics(transport, settings.prefix, 1)
        dashboard = Dashboard(service := _service(settings, transport))
        async with serving(
            service, dashboard, any_port="port" not in settings.model_fields_set
        ) as url:
            feeding = feed(transport, service.setup.curve_set)
            showing = show(dashboard, url, "Market" if sources else "Simulated market")
            await asyncio.gather(service.run(stop), until(stop, feeding), until(stop, showing))

    asyncio.run(run())


@click.command("simulate")
@_simulation
@options.kafka
def simulate_command(seconds: float | None, trades: int, rate: int, **flags: Flags) -> None:
    """Send the demo's made-up market and book to Kafka. Never point it at a real prefix."""
    settings = options.settings_from(flags)

    async def run() -> None:
        feeding = simulate(
            KafkaTransport(settings), settings.prefix, settings.curve_set(), trades, rate
        )
        await until(stop_on_signal(seconds), feeding)

    asyncio.run(run())
