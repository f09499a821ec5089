"""Ten times the indices, instruments or days, through ingest, journal and book with no broker."""

import datetime as dt
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from random import Random

import msgspec
import numpy as np

from benchmarks.measures import measure, peak_megabytes
from benchmarks.workload import Baskets
from schemas.facts import Settlement, Trade, Weight
from streams.runtime import quieten_garbage_collection
from tests.support.memory_pipeline import MemoryPipeline

#: Baskets, instruments and days: the small case, and the one that is ten times it.
CASES = {
    "indices": ((1000, 2000, 1), (10_000, 2000, 1)),
    "instruments": ((200, 2000, 1), (200, 20_000, 1)),
    "days": ((50, 500, 25), (50, 500, 250)),
}
TICKS = 20
REPEATS = 3


def run():
    rows = []
    for name, cases in CASES.items():
        # By repeat, then by case: seconds and megabytes.
        runs = np.array([[_in_fresh_process(case) for case in cases] for _ in range(REPEATS)])
        small, large = np.median(runs, axis=0)
        for column, cost in enumerate(("time", "memory")):
            title, ratio = f"10 times the {name}: {cost}", large[column] / small[column]
            rows.append(measure(title, ratio, "times", most=12, runs=runs[..., column].tolist()))
    return rows


def _in_fresh_process(case):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_work, *case).result()


def _work(count, instruments, days):
    """CPU seconds, and the memory taken beyond that of an empty pipeline."""
    MemoryPipeline([]).drain()
    quieten_garbage_collection()
    before, started = peak_megabytes(os.getpid()), time.process_time()
    start = int(time.time())
    market, random = Baskets(count, instruments, start, start + TICKS - 1, start + 60), Random(1)
    pipeline = MemoryPipeline(market.definitions(), start - 60)
    pipeline.send(*market.facts())
    closes = 0
    for number in range(days):
        day, opening = market.day + dt.timedelta(number), start + number * 86_400
        pipeline.at(opening - 1)
        for second in range(opening, opening + TICKS):
            stamp = dt.datetime.fromtimestamp(second, dt.UTC)
            trades = [Trade(name, stamp, random.uniform(99, 101)) for name in market.names]
            for first in range(0, instruments, 100):
                pipeline.send_raw("prices", msgspec.json.encode(trades[first : first + 100]))
            pipeline.wait(1)
        pipeline.send(*(Settlement(name, day, random.uniform(99, 101)) for name in market.names))
        pipeline.at(opening + 60)
        closes += sum(map(len, pipeline.topics["closes"]))
        if number + 1 < days:
            for index, weights in market.weights.items():
                following = day + dt.timedelta(1)
                pipeline.send(*(Weight(index, following, *each) for each in weights.items()))
        pipeline.topics.clear()
    assert closes == count * (days + 1), closes
    return time.process_time() - started, peak_megabytes(os.getpid()) - before
