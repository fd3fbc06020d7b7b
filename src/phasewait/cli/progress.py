"""A running clock for work whose length is not known beforehand."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

from tqdm import tqdm


@contextmanager
def working(task: str) -> Iterator[None]:
    """Show the task and its running time, after a second, and only on a terminal."""
    done = Event()
    with tqdm(desc=task, bar_format="{desc}… {elapsed}", disable=None, delay=1, leave=False) as bar:

        def tick() -> None:
            """Redraw the running time twice a second, until the work is done."""
            while not done.wait(0.5):
                bar.update()

        clock = Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield
        finally:
            done.set()
            clock.join()
