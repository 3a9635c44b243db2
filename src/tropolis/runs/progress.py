"""A progress bar that appears only for long work, in a terminal or a notebook."""

import contextlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 2


@contextlib.contextmanager
def progress_bar(title: str, total: float, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that any thread may call with the amount of work it has finished."""
    if not shown:
        yield lambda _: None
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets a notebook gets the text bar
        from tqdm.auto import tqdm
    hidden = not sys.stderr.isatty() and "ipykernel" not in sys.modules
    lock = threading.Lock()
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    options = {"delay": _QUIET_SECONDS, "leave": False, "disable": hidden, "bar_format": layout}
    with tqdm(desc=title, total=total, **options) as bar:

        def update(amount: float) -> None:
            with lock:
                bar.update(min(amount, total - bar.n))

        yield update
