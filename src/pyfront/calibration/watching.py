"""The line that shows how a long calibration is getting on."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from pyfront._call.progress import progress_bar
from pyfront.calibration.problem import Floats

Watch = Callable[[Floats], None]  # told the errors in volatility at each iteration


@contextmanager
def watching(name: str) -> Iterator[Watch]:
    with progress_bar(f"fitting {name}", None) as show:
        iterations = count(1)

        def watch(errors: Floats) -> None:
            number, rmse = next(iterations), math.sqrt(errors @ errors / len(errors))
            show(number, f"iteration {number}, RMSE {100 * rmse:.4g} volatility points")

        yield watch
