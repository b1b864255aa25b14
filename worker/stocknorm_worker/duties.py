"""What the scheduler does, and how often."""

from stocknorm.automation.alarms import tell_of_stale_data
from stocknorm.automation.retention import apply_retention
from stocknorm.automation.schedules.firing import fire_due
from stocknorm.automation.webhooks.delivery import deliver_due
from stocknorm.connections.queue import sweep_syncs
from stocknorm.publishing.overrides import expire_overrides
from stocknorm.runs.recovery import sweep
from stocknorm.settings import Settings
from stocknorm.store.frames import collect_garbage
from stocknorm_worker.scheduler import Duty


def duties(settings: Settings) -> list[Duty]:
    return [
        Duty(sweep, settings.sweep_seconds),
        Duty(sweep_syncs, settings.sweep_seconds),
        Duty(fire_due, settings.sweep_seconds),
        Duty(tell_of_stale_data, settings.sweep_seconds),
        Duty(deliver_due, settings.sweep_seconds),
        Duty(lambda service: expire_overrides(service.db), settings.sweep_seconds),
        Duty(apply_retention, 3600),
        Duty(lambda service: collect_garbage(service.db), 900),
    ]
