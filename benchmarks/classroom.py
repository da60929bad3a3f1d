"""A class on one server: `python -m benchmarks.classroom`.

It starts a server of its own on loopback. Classes come one after another, so that memory which
closed sessions kept would show. Then one connection is dropped and one worker is killed.
"""

import argparse
import asyncio
import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import psutil

from benchmarks.report import Row, markdown
from benchmarks.visitor import PATIENCE_SECONDS, Visitor, shows_its_field
from tests.support.browser import OWN_SERVE, serving

PAUSE_SECONDS = (2.0, 4.0)
LONE_MOVES = 40
ARRIVING_TOGETHER = 10


@dataclass(frozen=True)
class Load:
    sessions: int = 100
    fits: int = 3
    seconds: float = 10.0
    classes: int = 6


@dataclass
class Findings:
    lone: list[float] = field(default_factory=list)
    redraws: list[float] = field(default_factory=list)
    running_fits: list[int] = field(default_factory=list)
    megabytes: list[float] = field(default_factory=list)
    cpu_per_move: float = 0.0
    loop_per_move: float = 0.0
    sampler_per_move: float = 0.0
    first_ellipse: float = 0.0
    whole_fit: float = 0.0
    worker_after_drop: float = 0.0
    stolen: float = 0.0
    pictures: int = 0
    wrong_pictures: int = 0
    errors: list[str] = field(default_factory=list)


class Classroom:
    def __init__(self, url: str, server: psutil.Process, load: Load) -> None:
        self.url, self.server, self.load = url, server, load
        self.found = Findings()
        self.visitors: list[Visitor] = []
        self._random = np.random.default_rng(0)

    async def run(self) -> None:
        await self._alone()
        psutil.cpu_times_percent()
        for _ in range(self.load.classes):
            await self._class()
        self.found.stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)
        await self._mishaps()

    def check_pictures(self) -> None:
        """Every picture against the field that its own session's sliders give."""
        start = time.process_time()
        for visitor in self.visitors:
            self.found.errors += visitor.errors
            for sliders, picture in visitor.pictures:
                self.found.pictures += 1
                self.found.wrong_pictures += not shows_its_field(sliders, picture)
        self.found.sampler_per_move = (time.process_time() - start) / self.found.pictures

    async def _visitor(self) -> Visitor:
        visitor = Visitor(seed=len(self.visitors) + 1)
        self.visitors.append(visitor)
        await visitor.arrive(self.url)
        return visitor

    async def _move(self, visitor: Visitor, sees_fields: bool = True) -> float:
        """A new range changes every pixel, and leaves the sampler nothing to reuse."""
        return await visitor.move(sees_fields, range1=float(self._random.uniform(0.15, 0.3)))

    def _workers(self) -> list[psutil.Process]:
        """Those that fit. A worker's niceness is its last argument but one; a reader's is 0."""
        found = []
        for child in self.server.children():
            with contextlib.suppress(psutil.Error):
                found += [child] if child.cmdline()[-2:-1] == ["10"] else []
        return found

    def _cpu_seconds(self) -> np.ndarray:
        """Of the whole server, and of the one thread that talks to every page."""
        return np.array([sum(self.server.cpu_times()[:2]), sum(self.server.threads()[0][1:])])

    async def _wait(self, condition: Callable[[], object]) -> None:
        async with asyncio.timeout(PATIENCE_SECONDS):
            while not condition():
                await asyncio.sleep(0.05)

    async def _start_fit(self, visitor: Visitor) -> None:
        before = visitor.heard["progress"]
        await visitor.fit_sample()
        await visitor.hears("progress", before)

    async def _alone(self) -> None:
        visitor = await self._visitor()
        await self._move(visitor)
        before = self._cpu_seconds()
        for _ in range(LONE_MOVES):
            self.found.lone.append(await self._move(visitor))
            await asyncio.sleep(0.05)
        spent = (self._cpu_seconds() - before) / LONE_MOVES
        self.found.cpu_per_move, self.found.loop_per_move = spent.tolist()
        await visitor.ask("Frame", view="fit")
        await self._wait(self._workers)
        spare = self._workers()[0]
        while await asyncio.to_thread(spare.cpu_percent, 1.0) > 2:
            continue
        start = time.perf_counter()
        await self._start_fit(visitor)
        self.found.first_ellipse = time.perf_counter() - start
        await visitor.hears("finished", 0)
        self.found.whole_fit = time.perf_counter() - start
        await self._dismiss([visitor])

    async def _class(self) -> None:
        visitors: list[Visitor] = []
        while missing := min(ARRIVING_TOGETHER, self.load.sessions - len(visitors)):
            visitors += await asyncio.gather(*(self._visitor() for _ in range(missing)))
        fitters = visitors[: self.load.fits]
        await asyncio.gather(*map(self._start_fit, fitters))
        end = time.monotonic() + self.load.seconds

        async def keep_moving(visitor: Visitor) -> None:
            await asyncio.sleep(self._random.uniform(0, np.mean(PAUSE_SECONDS)))
            while time.monotonic() < end:
                self.found.redraws.append(await self._move(visitor, visitor not in fitters))
                await asyncio.sleep(self._random.uniform(*PAUSE_SECONDS))

        async def keep_fitting(visitor: Visitor) -> None:
            while True:
                await visitor.hears("finished", visitor.heard["finished"])
                await visitor.fit_sample()

        async def count_workers() -> None:
            while time.monotonic() < end:
                self.found.running_fits.append(len(self._workers()))
                await asyncio.sleep(1)

        refits = [asyncio.create_task(keep_fitting(visitor)) for visitor in fitters]
        await asyncio.gather(count_workers(), *map(keep_moving, visitors))
        self.found.megabytes.append(self.server.memory_info().rss / 1e6)
        for task in refits:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
        self.found.errors += ["A fit failed." for visitor in fitters if visitor.heard["failed"]]
        await self._dismiss(visitors)

    async def _dismiss(self, visitors: list[Visitor]) -> None:
        for visitor in visitors:
            visitor.leave()
        await self._wait(lambda: not self._workers())

    async def _mishaps(self) -> None:
        """Each wait ends the benchmark with a time-out if the server does not recover."""
        bystander, dropped = await self._visitor(), await self._visitor()
        await self._start_fit(dropped)
        dropped.drop()
        start = time.perf_counter()
        await self._wait(lambda: not self._workers())
        self.found.worker_after_drop = time.perf_counter() - start
        await self._move(bystander)

        bereft = await self._visitor()
        await self._start_fit(bereft)
        (worker,) = self._workers()
        worker.kill()
        await bereft.hears("worker lost", 0)
        await self._move(bystander)
        await self._start_fit(bereft)
        await self._dismiss([bystander, bereft])


def run(load: Load) -> Findings:
    command = [*OWN_SERVE, "--no-browser", "--fit-workers", str(load.fits)]
    with serving(command) as server:
        classroom = Classroom(server.url, psutil.Process(server.process.pid), load)
        try:
            asyncio.run(classroom.run())
        except Exception as error:
            error.add_note(f"The server's log ends:\n{server.log.read_text()[-3000:]}")
            raise
        log = server.log.read_text()
    classroom.check_pictures()
    classroom.found.errors += ["Traceback" + part[:2000] for part in log.split("Traceback")[1:]]
    return classroom.found


def rows(found: Findings, load: Load) -> list[Row]:
    lone = 1000 * float(np.median(found.lone))
    median, slow = (1000 * np.percentile(found.redraws, [50, 95])).tolist()
    crowd = (
        f"{load.sessions} sessions and {np.mean(found.running_fits):.1f} fit workers, "
        f"{len(found.redraws)} moves"
    )
    # Against the first class: a steady leak would pass a check against the one before.
    before, last = found.megabytes[0], max(found.megabytes)
    faults = len(found.errors) + found.wrong_pictures
    return [
        Row(f"Redraw among {crowd}, median", "one lone redraw", median, lone, "ms",
            figure=f"{median / lone:.1f}×"),
        Row("The same, 95th percentile", "one lone redraw", slow, lone, "ms",
            must="20×", figure=f"{slow / lone:.1f}×", met=slow <= 20 * lone),
        Row("CPU time that a virtual machine's host withheld meanwhile", "", found.stolen, 0, "%"),
        Row("The server's CPU time for one move, alone", "the sampler's", 1000 * found.cpu_per_move,
            1000 * found.sampler_per_move, "ms",
            figure=f"{1000 * found.loop_per_move:.1f} ms of it on the thread that serves pages"),
        Row(f"Most server memory at the end of {load.classes} classes", "the first", last, before,
            "MB", must="within 10%" if load.classes > 1 else "", met=last < 1.1 * before,
            figure=" → ".join(f"{each:.0f}" for each in found.megabytes)),
        Row("Errors, and pictures that are not the session's own", "", faults, 0, "",
            must="none", figure=f"{found.pictures} pictures checked", met=not faults),
        Row("A dropped connection's worker ends after", "", found.worker_after_drop, 0,
            figure="a killed worker gave its message, and the next fit started"),
        Row("First ellipse after Fit on the page, 5,500 values, alone", "the whole fit",
            found.first_ellipse, found.whole_fit),
    ]  # fmt: skip


def measure(load: Load | None = None) -> list[Row]:
    load = load or Load()
    found = run(load)
    for error in found.errors:
        print(error)
    return rows(found, load)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, most in {"sessions": 100, "fits": 8, "seconds": 120, "classes": 8}.items():
        parser.add_argument(
            f"--{name}",
            type=int,
            choices=range(1, most + 1),
            default=getattr(Load, name),
            metavar=f"1..{most}",
        )
    print(markdown(measure(Load(**vars(parser.parse_args())))))


if __name__ == "__main__":
    main()
