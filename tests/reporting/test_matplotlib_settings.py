"""Our charts and the user's own keep their separate settings."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np

from backtest.reporting import drawing


@dataclass
class Sketch:
    draw: Any
    height: float = 2.0


def test_charts_drawn_on_two_threads_leave_the_users_settings_as_they_were():
    """The first to start is the first to finish, so the second would restore the settings of the first."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        drawing.image(Sketch(lambda figure: (figure.subplots(), first_in.set(), second_in.wait(0.3))))
        first_out.set()

    def second():
        first_in.wait()
        drawing.image(Sketch(lambda figure: (figure.subplots(), second_in.set(), first_out.wait())))

    with matplotlib.rc_context({"font.size": 20, "axes.grid": False}), ThreadPoolExecutor(2) as pool:
        filters = list(warnings.filters)
        for job in [pool.submit(first), pool.submit(second)]:
            job.result()
        assert (matplotlib.rcParams["font.size"], matplotlib.rcParams["axes.grid"]) == (20, False)
        assert warnings.filters == filters


def test_the_users_settings_do_not_change_a_chart():
    def draw(figure):
        axes = figure.subplots()
        axes.plot(np.arange("2020-01-01", "2020-01-06", dtype="datetime64[D]"), range(5))
        drawing.dates(axes.xaxis)

    usual = drawing.image(Sketch(draw))
    with matplotlib.rc_context({"lines.color": "red", "font.size": 20, "timezone": "America/New_York"}):
        assert drawing.image(Sketch(draw)) == usual
        assert matplotlib.rcParams["timezone"] == "America/New_York"
