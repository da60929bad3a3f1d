import asyncio

import numpy as np
import psutil
import pytest

import kernels
from explorer.app.jobs import samplers as module
from explorer.app.shell import admission
from support.sampled_models import TIMES, paper_model
from support.worker_tasks import eventually

AXIS = np.linspace(0, 1, 20)
DRAW = (paper_model(), AXIS, AXIS, TIMES, 7)


@pytest.fixture
def samplers(monkeypatch):
    monkeypatch.setattr(module, "MOST_SAMPLERS", 1)
    made = module.Samplers()
    yield made
    made.keep(False)


def test_a_process_draws_the_same_field_and_its_loss_costs_no_picture(samplers, monkeypatch):
    expected, own, simulate = kernels.simulate(*DRAW), [], kernels.simulate
    monkeypatch.setattr(kernels, "simulate", lambda *given: own.append(1) or simulate(*given))
    samplers.keep(True)
    (pid,) = eventually(lambda: samplers.pids)
    assert np.array_equal(samplers.simulate(*DRAW), expected)
    assert own == []
    psutil.Process(pid).kill()
    assert np.array_equal(samplers.simulate(*DRAW), expected)
    assert (own, samplers.pids) == ([1], [])

    samplers.keep(True)
    (pid,) = eventually(lambda: samplers.pids)
    samplers.keep(False)
    assert not psutil.pid_exists(pid)
    assert np.array_equal(samplers.simulate(*DRAW), expected)


class Document:
    def on_session_destroyed(self, callback):
        self.end = callback


def test_samplers_come_with_a_class_and_go_when_most_of_it_has(monkeypatch):
    told, roll = [], admission.Roll()
    monkeypatch.setattr(admission.SAMPLERS, "keep", told.append)
    documents = [Document() for _ in range(20)]

    async def lesson():
        for document in documents:
            assert told == []
            assert not roll.refusal(document)
        assert told == [True]
        for document in documents[:15]:
            document.end(None)
        await asyncio.sleep(0.3)

    asyncio.run(lesson())
    assert told == [True, False]
