"""The settings of the service. Each is read from the environment as `STOCKNORM_<NAME>`."""

from contextlib import suppress
from ipaddress import IPv4Network, IPv6Network
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from stocknorm.errors import Fault, InputError
from stocknorm.tables.limits import MAX_BYTES

MAIL_ADDRESS = r"^[A-Za-z0-9._+'=-]{1,64}@[A-Za-z0-9.-]{1,253}$"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="STOCKNORM_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    api_key: SecretStr | None = None
    """A first admin key."""
    secret_key: SecretStr | None = Field(None, min_length=32)
    """What the keys of ERPs are encrypted with."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    max_upload_bytes: int = Field(MAX_BYTES, ge=1, le=MAX_BYTES)
    max_queued_runs: int = Field(100, ge=1)
    """Runs that one key may have waiting."""
    api_helpers: int = Field(2, ge=0, le=64)
    """Processes in each of the API's two pools for heavy work; with none, it runs in the API's own threads."""

    workers: int | None = Field(None, ge=1, le=1024)
    """Worker processes; by default one a core, four at most."""
    worker_threads: int | None = Field(None, ge=1, le=1024)
    """Threads of each worker process; by default its share of the cores."""
    run_seconds: float = Field(6 * 3600, gt=0)
    """Longest time that a worker spends on a run, or on one part of it."""
    run_memory_mb: int | None = Field(None, ge=1)
    """Most resident memory of a worker process during a run; by default four fifths of the machine's."""
    lease_seconds: float = Field(30, ge=1)
    """Silence after which a worker counts as dead."""
    sweep_seconds: float = Field(2, gt=0)
    shutdown_seconds: float = Field(5, ge=0)
    """Time that requests and runs get to finish once a process is told to stop."""

    retention_days: int = Field(90, ge=0, le=36_525)
    """Age at which unused runs, dataset versions and deliveries are deleted; 0 keeps them for ever."""
    published_retention_days: int = Field(0, ge=0, le=36_525)
    """Age at which published runs that explain no level in force are deleted too; 0 keeps them for ever."""
    stale_hours: float = Field(96, ge=0, le=1_000_000)
    """A schedule that fires on data older than this makes it stale, unless a policy says otherwise; 0 is never."""
    schedule_grace_seconds: float = Field(60, gt=0, le=1e9)
    """How late a firing may be before it counts as missed."""
    smtp_url: SecretStr | None = None
    """The mail server, such as `smtp://user:password@host:587`."""
    mail_from: str = Field("stocknorm@localhost", pattern=MAIL_ADDRESS)
    webhook_networks: Annotated[tuple[IPv4Network | IPv6Network, ...], NoDecode] = ()
    """Networks that webhooks and connections may reach though they are not public, with commas between them."""
    webhook_seconds: float = Field(10, gt=0, le=60)
    """Time that a webhook's receiver gets to answer."""

    erp_seconds: float = Field(120, gt=0, le=3600)
    """Time that an ERP gets to answer one request."""
    sync_seconds: float = Field(2 * 3600, gt=0)
    """Longest time that a worker spends on one attempt at a pull or a write-back."""
    sync_retry_seconds: float = Field(60, ge=0, le=86_400)
    """Pause before the second attempt when the ERP is away. The third comes after four times as long."""

    @field_validator("webhook_networks", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("smtp_url")
    @classmethod
    def _is_smtp(cls, value: SecretStr | None) -> SecretStr | None:
        with suppress(ValueError):
            url = urlsplit(value.get_secret_value() if value else "")
            if value is None or (url.scheme in ("smtp", "smtps", "smtp+plain") and url.hostname and url.port != 0):
                return value
        raise ValueError("must look like smtp://user:password@host:587, or start with smtps:// or smtp+plain://")

    def required(self, name: Literal["database_url", "broker_url"]) -> str:
        secret: SecretStr | None = getattr(self, name)
        if secret is None:
            raise InputError(f"Set STOCKNORM_{name.upper()}, or use `stocknorm serve`, which needs no settings.")
        return secret.get_secret_value()


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = [Fault(fault["msg"], column=f"STOCKNORM_{fault['loc'][0]}".upper()) for fault in error.errors()]
        raise InputError("The settings cannot be used.", faults) from None
