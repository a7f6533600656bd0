"""A user's own model: loading it from their file, and refusing one that is not a probability law."""

import runpy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mpbp.arrays import Array
from mpbp.errors import InputError
from mpbp.models.base import Model, declared, has_table

RESERVED = ("kind", "file", "class", "degree")


@contextmanager
def blame(name: str, source: str) -> Iterator[None]:
    """Report an exception from the user's code as bad input, with its line in `source`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == source]
        place = f"{source}, line {frames[-1].lineno}" if frames else name
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error


def load_model(path: Path, name: str | None) -> type[Model]:
    """The model class of a Python file. Like any script, the file is run."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with blame(str(path), str(path)):
        found = runpy.run_path(str(path), run_name="mpbp_user_model")
    models = {
        key: value
        for key, value in found.items()
        if isinstance(value, type) and issubclass(value, Model) and value.__module__ == "mpbp_user_model"
    }
    if name is None and len(models) == 1:
        return next(iter(models.values()))
    if name is None or name not in models:
        raise InputError(
            f"{path}: model.class must name one of its subclasses of mpbp.Model: {', '.join(models) or 'none'}"
        )
    return models[name]


def check_definition(model: type[Model]) -> None:
    name = f"model {model.__name__}"
    mixed = model.states is not None and model.has_discrete_state is not Model.has_discrete_state
    if (model.states is None) == (model.interval is None) and not mixed:
        raise InputError(f"{name}: set exactly one of `states` and `interval`")
    with blame(name, ""):
        values = np.array(model.states if model.interval is None else model.interval, dtype=float)
        reserved = set(declared(model)) & set(RESERVED)
    finite = np.isfinite(values).all() or (model.interval and model.draw_initial and model.draw_next)
    if values.ndim != 1 or not finite or not 2 <= len(set(values)) == len(values) <= 64:
        raise InputError(f"{name}: `states` or `interval` must hold from 2 to 64 distinct finite numbers")
    if model.interval is not None and (len(values) != 2 or values[0] > values[1] or has_table(model)):
        raise InputError(f"{name}: `interval` must be (low, high), and goes with `transition`, not `table`")
    if reserved:
        raise InputError(f"{name}: a parameter cannot be called {reserved.pop()!r}")


def check_law(name: str, probabilities: Array, slack: float, fields: Array | None = None) -> None:
    """Refuse probabilities[..., new] that are negative or do not sum to 1. `fields` labels the first axis."""
    totals = probabilities.sum(axis=-1)
    for wrong, cause in (
        (~np.isfinite(totals), "is not finite"),
        (probabilities.min(axis=-1) < -1e-14, "is negative"),
        (abs(totals - 1) > slack, "is not normalised: it sums to {total:.10g}"),
    ):
        if np.any(wrong):
            at = np.unravel_index(np.argmax(wrong), wrong.shape)
            where = "" if fields is None else f" at the field {fields[at[0]]:.6g}"
            raise InputError(f"{name} {cause.format(total=totals[at])}{where}")
