"""Settings come from flags, then TIIE_* variables, then a TOML file."""

import ipaddress
import os
import tomllib
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    NoDecode,
    SettingsConfigDict,
    SettingsError,
)

from tiie_engine import CurveError, CurveSet, InputError, MarginRules, Scenario
from tiie_engine.facade import (
    BUILT_IN,
    EARLIEST,
    LATEST,
    STANDARD_SCENARIOS,
    PortfolioRules,
    QuoteRules,
    Scaling,
    Tail,
    TradeLimits,
)
from tiie_service import memory, text
from tiie_service.errors import SetupError
from tiie_service.events.outputs import OUTPUTS

_QUOTES, _PORTFOLIO, _MARGIN = QuoteRules(), PortfolioRules(), MarginRules()
_Written = Literal["curves", "pnl", "risk", "rejected", "state", "margin-parts"]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="TIIE_", extra="forbid", frozen=True, allow_inf_nan=False, env_ignore_empty=True
    )

    curves: str = Field("ois", description="A built-in curve set, or the path of a TOML file")
    closures: Annotated[list[Annotated[date, Field(ge=EARLIEST, le=LATEST)]], NoDecode] = Field(
        [], description="Extra Mexican bank holidays"
    )
    future_time_factor: float = Field(
        0.000777777, gt=0.0007, lt=0.0008, description="In the swap futures' price formula"
    )
    bond_price_lag: int = Field(
        0, ge=0, le=2, description="Business days ahead that bond quotes are for"
    )

    only: Annotated[list[str] | None, NoDecode] = Field(
        None, description="The output types to compute; all if unset"
    )
    curve_interval: float = Field(
        0.0, ge=0, description="Least seconds between curves or marks for market moves"
    )
    trade_interval: float = Field(
        1.0, ge=0, description="Least seconds between `trade_pnl` or `risk` for market moves"
    )
    detail_interval: float = Field(
        10.0, ge=0, description="Seconds between `trade_risk`, `margin` or `account_margin`"
    )
    scenarios: dict[str, Scenario] = Field(
        STANDARD_SCENARIOS, description="The scenarios in each `risk` event, by name"
    )
    margin_confidence: float = Field(
        _MARGIN.confidence, gt=50, lt=100, description="Of VaR and expected shortfall, in percent"
    )
    margin_horizon: PositiveInt = Field(
        _MARGIN.horizon, description="Closes that one scenario spans"
    )
    margin_lookback: int = Field(_MARGIN.lookback, ge=1, le=5000, description="Most scenarios used")
    margin_min_scenarios: PositiveInt = Field(
        _MARGIN.min_scenarios, description="Fewest that give a number"
    )
    margin_tail: Tail = Field(_MARGIN.tail, description="Which of the two is the `amount`")
    margin_worst: int | None = Field(
        _MARGIN.worst, description="Scenarios in the tail, in place of a confidence"
    )
    margin_scaling: Scaling = Field(
        _MARGIN.scaling, description="How far past moves are scaled to today's volatility"
    )
    margin_decay: float = Field(_MARGIN.decay, description="Of that volatility, for each close")
    margin_volatility_floor: float = Field(
        _MARGIN.volatility_floor, description="Percent of the whole history's volatility"
    )
    margin_stress_start: date | None = Field(None, description="Of moves that are always used")
    margin_stress_end: date | None = Field(None, description="Their last day")

    max_jump: PositiveFloat = Field(
        _QUOTES.max_jump, description="Percentage points that a rate may move unconfirmed"
    )
    max_price_jump: PositiveFloat = Field(
        _QUOTES.max_price_jump, description="Percent that spot or a bond price may move unconfirmed"
    )
    max_points_jump: PositiveFloat = Field(
        _QUOTES.max_points_jump, description="The same for FX points"
    )
    suspect_gap: PositiveFloat = Field(
        _QUOTES.suspect_gap, description="Percentage points between a tenor and its neighbours"
    )
    hold_suspects: bool = Field(
        _QUOTES.hold_suspects, description="Hold a suspect quote back, as a jump is"
    )
    max_quote_age: PositiveFloat = Field(
        _QUOTES.max_age, description="Seconds after which a source is silent and a level old"
    )
    max_day_gap: PositiveInt = Field(
        _PORTFOLIO.max_day_gap, description="Days that a `day` may lie ahead without `force`"
    )
    max_instruments: int = Field(
        _QUOTES.max_instruments,
        ge=1,
        le=5000,
        description="Quoted instruments; also traded futures series",
    )
    max_sources: int = Field(
        _QUOTES.max_sources, ge=1, le=400, description="Sources for one instrument"
    )
    max_books: int = Field(
        _PORTFOLIO.limits.max_books, ge=1, le=50_000, description="Books in one task"
    )
    max_accounts: int = Field(
        _PORTFOLIO.limits.max_accounts, ge=1, le=50_000, description="Accounts in one task"
    )
    max_trades: PositiveInt = Field(
        _PORTFOLIO.limits.max_trades, description="Trades in one task, ended ones included"
    )
    max_memory: PositiveInt | None = Field(
        None, description="MB for one instance; its container's or its machine's if unset"
    )
    remember_days: PositiveInt = Field(
        _PORTFOLIO.remember_days,
        description="Days for which an ended trade is kept",
    )

    bootstrap_servers: str = Field(
        "127.0.0.1:9092", description="Kafka brokers, with commas between"
    )
    prefix: str = Field(
        "tiie",
        pattern=r"^[A-Za-z0-9._-]{1,100}$",
        description="Starts every topic, group and transactional id",
    )
    keyed_by_book: bool = Field(
        False, description="Producers key trades by book, so a task reads only its own partition"
    )
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="As in any Kafka client"
    )
    ssl_cafile: Path | None = Field(
        None, description="The brokers' authority; the system's if unset"
    )
    ssl_certfile: Path | None = Field(None, description="Our certificate, for mutual TLS")
    ssl_keyfile: Path | None = Field(None, description="Its key")
    ssl_password: SecretStr | None = Field(None, description="The key's password")
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = Field(
        "PLAIN", description="With a SASL protocol"
    )
    sasl_username: str | None = Field(None, description="With a SASL protocol")
    sasl_password: SecretStr | None = Field(None, description="With a SASL protocol")
    oauth_token_url: str | None = Field(
        None, description="Gives a token for `sasl_username` and `sasl_password`"
    )
    oauth_scope: str | None = Field(None, description="To ask of that URL")
    oauth_token_file: Path | None = Field(None, description="Or a file that holds the token")
    oauth_token_command: str | None = Field(None, description="Or a command that prints it")
    oauth_extensions: dict[str, str] = Field({}, description="SASL extensions to send with it")
    compression: Literal["gzip", "lz4", "zstd", "snappy", "none"] = Field(
        "gzip", description="Of the `compressed_topics`; every Kafka client can read gzip"
    )
    compressed_topics: Annotated[list[_Written], NoDecode] = Field(
        ["curves"], description="Each one that is added costs latency"
    )
    request_timeout: PositiveFloat = Field(
        15.0, description="Seconds for one request, or to reach Kafka at the start"
    )
    commit_timeout: float = Field(45.0, gt=0, le=600, description="Seconds for one transaction")
    session_timeout: PositiveFloat = Field(
        10.0, description="Seconds of silence before another instance takes over"
    )
    stall_timeout: PositiveFloat = Field(
        30.0, description="Seconds without progress before `/healthz` fails"
    )
    accept_lost_input: bool = Field(
        False, description="Go on from the oldest input left, if some has expired"
    )

    host: str = Field("127.0.0.1", description="Where HTTP listens")
    port: int = Field(9280, ge=0, le=65535, description="Its port; 0 takes any free one")
    advertised_host: str | None = Field(
        None, description="Where other instances reach this one, if not where Kafka sees it"
    )
    token: SecretStr | None = Field(
        None, description="Guards the page and `/metrics`; needed off loopback"
    )
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = Field(
        "INFO", description="Of the JSON log on stderr"
    )

    @field_validator("closures", "only", "compressed_topics", mode="before")
    @classmethod
    def _split_on_commas(cls, value: object) -> object:
        if isinstance(value, str):
            return [item.strip(' "') for item in value.strip("[]").split(",") if item.strip()]
        return value

    @field_validator("only")
    @classmethod
    def _known_outputs(cls, value: list[str] | None) -> list[str] | None:
        if not OUTPUTS.keys() >= set(value or ()):
            raise ValueError(f"each must be one of {', '.join(map(repr, OUTPUTS))}")
        return value

    @classmethod
    def load(cls, config: Path | None = None, **flags: object) -> "Settings":
        """Flags that are None were not given."""
        path = config or os.environ.get("TIIE_CONFIG")
        try:
            from_file = tomllib.loads(_read(Path(path))) if path else {}
            given = {name: value for name, value in flags.items() if value is not None}
            merged: dict[str, Any] = from_file | EnvSettingsSource(cls)() | given
            settings = cls(**merged)
            settings.margin_rules()
            return settings
        except InputError as error:
            raise SetupError(f"setting margin_{error}") from None
        except (tomllib.TOMLDecodeError, SettingsError) as error:
            raise SetupError(f"{path or 'settings'}: {error}") from None
        except ValidationError as error:
            # The offending values stay out of the message, since one may be a secret.
            faults = (
                f"{'.'.join(p for p in each['loc'] if isinstance(p, str))}: {each['msg']}"
                for each in error.errors()
            )
            raise SetupError(f"setting {'; '.join(faults)}") from None

    def curve_set(self, name: str | None = None) -> CurveSet:
        name = name or self.curves
        if name not in BUILT_IN and not Path(name).is_file():
            raise SetupError(f"curves: {name!r} is neither a file nor one of {', '.join(BUILT_IN)}")
        try:
            found = (
                CurveSet.named(name)
                if name in BUILT_IN
                else CurveSet.from_toml(_read(Path(name)), Path(name).name)
            )
        except CurveError as error:
            raise SetupError(str(error)) from None
        return found.configured(self.closures, self.future_time_factor, self.bond_price_lag)

    def portfolio_rules(self) -> PortfolioRules:
        quotes = QuoteRules(
            self.max_jump,
            self.max_price_jump,
            self.max_points_jump,
            self.max_quote_age,
            self.max_instruments,
            self.max_sources,
            self.suspect_gap,
            self.hold_suspects,
        )
        history = max(_PORTFOLIO.history_days, self.margin_lookback + self.margin_horizon)
        allowed = self.max_memory * 1e6 if self.max_memory else memory.allowed_bytes()
        for_trades = max(allowed - memory.WITHOUT_TRADES, allowed / 10)
        limits = TradeLimits(self.max_books, self.max_trades, self.max_accounts, for_trades)
        stress = self.margin_rules().stress_days
        return PortfolioRules(quotes, limits, self.max_day_gap, self.remember_days, history, stress)

    def margin_rules(self) -> MarginRules:
        names = (field.name for field in fields(MarginRules))
        return MarginRules(**{name: getattr(self, f"margin_{name}") for name in names})

    def wants(self, output: str) -> bool:
        return self.only is None or output in self.only

    def interval(self, output: str) -> float:
        """The least seconds between an output's events for market moves."""
        setting = OUTPUTS[output].interval
        return float(getattr(self, setting)) if setting else 0.0


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _read(path: Path) -> str:
    try:
        return text.decode(path.read_bytes())
    except (OSError, UnicodeError) as error:
        raise SetupError(f"cannot read {path}: {error}") from None
