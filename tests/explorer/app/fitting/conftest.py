import pytest

from explorer.app.fitting import session
from explorer.app.fitting.keeping import Keeper
from explorer.app.jobs.job_queue import JobQueue
from explorer.app.jobs.server_limits import ServerLimits
from support.fitting import carried_field
from support.fitting_user import User

TRACER = {"files": "tracer.nc", "form": "closed"}


@pytest.fixture(scope="session")
def jobs():
    queue = JobQueue(ServerLimits(workers=1, waiting=1, max_values=6000))
    queue.join()
    yield queue
    queue.shut_down()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    carried_field(tmp_path / "data" / "tracer.nc", side=12)
    monkeypatch.setenv("LAGRANGIAN_DATA_DIR", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def new_user(jobs, folder, monkeypatch):
    keeper, users = Keeper(), []
    monkeypatch.setattr(session, "server_queue", lambda: jobs)
    monkeypatch.setattr(session, "server_keeper", lambda: keeper)
    # By default each arrives by a link to the small file, which is the quickest to draw.
    yield (lambda link=TRACER, **how: users.append(User(link=link, **how)) or users[-1])
    for user in users:
        user.store.close()
        assert not [text for _, text in user.store.notices if "unexpectedly" in text]
    keeper.close()


@pytest.fixture
def user(new_user):
    return new_user()
