"""When a cron expression fires."""

from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError

from stocknorm.errors import InputError

_zones = cache(available_timezones)


def next_firing(cron: str, time_zone: str, after: datetime) -> datetime:
    """The first firing later than `after`.

    As in Debian's cron, a fixed time that a clock change skips fires right after the change, and one that comes twice
    fires the first time.

    >>> next_firing("30 2 * * *", "Europe/Berlin", datetime(2026, 3, 28, 12, tzinfo=UTC)).isoformat()
    '2026-03-29T01:00:00+00:00'
    """
    if time_zone not in _zones():
        raise InputError(f"There is no time zone {time_zone!r}. Give a name such as Europe/Berlin or UTC.")
    if len(cron.split()) != 5:
        raise InputError("A cron expression has five fields: minute, hour, day of the month, month, day of the week.")
    try:
        firings = (moment.astimezone(UTC) for moment in CronSim(cron, after.astimezone(ZoneInfo(time_zone))))
        # Asked during the repeat of an hour, CronSim offers times of its first passing.
        return next(moment for moment in firings if moment > after)
    except (CronSimError, ValueError) as error:
        raise InputError(f"The cron expression {cron!r} cannot be used: {error}.") from None
    except StopIteration:
        raise InputError(f"The cron expression {cron!r} never fires.") from None
