import pytest

from stocknorm.runs.records import ACTIVE, get_run
from stocknorm.runs.submission import Submission, submit
from stocknorm.store.uploads import Upload, upload_table
from tests.drills import kind
from tests.processes import eventually
from tests.servers import ITEMS


class Drill:
    """One run of the drill kind, with its own folder."""

    def __init__(self, service, folder, **parameters):
        self._db, self._folder = service.db, folder
        parsed = kind.DrillParameters(folder=str(folder), **parameters)
        self.id = submit(service, Submission("drills", "drill", parsed, "test")).id

    @property
    def run(self):
        return get_run(self._db, self.id)

    @property
    def marks(self):
        return kind.marks(self._folder)

    def started(self, times=1):
        """The id of the process that made the latest start, once there have been this many."""
        eventually(lambda: len(self.marks) >= times)
        return self.marks[-1][1]

    def go(self):
        (self._folder / "go").touch()

    def ended(self):
        eventually(lambda: self.run.state not in ACTIVE)
        return self.run


@pytest.fixture
def drill(monkeypatch, tmp_path_factory):
    """Submits a drill to the service that it is given."""
    kind.install(monkeypatch.setitem)

    def submitted(service, **parameters):
        upload_table(service.db, Upload("drills", "test"), "items", ITEMS)
        return Drill(service, tmp_path_factory.mktemp("drill"), **parameters)

    return submitted
