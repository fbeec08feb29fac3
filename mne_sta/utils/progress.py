"""A progress bar that appears only once work proves long."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

Report = Callable[[float], None]
# Seconds from which a run counts as long.
LONG = 60.0


def ignore(amount: float) -> None:
    """Report to nobody."""


def scaled(report: Report, factor: float) -> Report:
    """Count in units that are worth ``factor`` of those of ``report``."""
    return lambda amount: report(amount * factor)


@contextmanager
def progress_bar(total: float, title: str, show: bool, if_long: str = "") -> Iterator[Report]:
    """Provide a function to call with each amount of work done.

    ``if_long`` is shown as well once the work promises to be long.
    """
    # Left out, the argument is taken from TQDM_DISABLE.
    hidden = {} if show else {"disable": True}
    lock, start = threading.Lock(), time.monotonic()
    with tqdm(
        total=total,
        desc=title,
        delay=1.0,
        mininterval=0.5,
        miniters=0,
        smoothing=0.02,
        bar_format="{desc} {percentage:3.0f}% |{bar}| {elapsed} spent, {remaining} left{postfix}",
        **hidden,
    ) as bar:

        def report(amount: float) -> None:
            # Fractions can add up to a hair over the total, which tqdm warns about.
            with lock:
                # The first fiftieth may include compiling.
                if if_long and bar.n > total / 50:
                    is_long = (time.monotonic() - start) * total > LONG * bar.n
                    bar.set_postfix_str(if_long if is_long else "", refresh=False)
                bar.update(min(amount, (total - bar.n) * (1 - 1e-9)))

        yield report
        report(total)
