"""What the scheduler does, and how often."""

from stocknorm.runs.recovery import sweep
from stocknorm.settings import Settings
from stocknorm.store.frames import collect_garbage
from stocknorm_worker.scheduler import Duty


def duties(settings: Settings) -> list[Duty]:
    return [
        Duty(sweep, settings.sweep_seconds),
        Duty(lambda service: collect_garbage(service.db), 900),
    ]
