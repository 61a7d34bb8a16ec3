"""The ``popweave`` command. Each subcommand is a thin call of the function of the same meaning."""

import gc
import os
import sys
from importlib import import_module
from io import TextIOWrapper
from pkgutil import iter_modules

__all__: list[str] = []


def __getattr__(name: str) -> object:
    """``app`` is imported on first use, so that ``main`` can act before NumPy loads."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}._app").app


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin, and slow ours.
    gc.disable()  # The imports make much and drop nothing, so collecting would only slow them.
    from popweave._model import InputError
    from popweave.cli._app import app

    if isinstance(sys.stdout, TextIOWrapper):  # A console may lack the letters of an area's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    for module in iter_modules(__path__):  # Each registers its commands on `app`.
        import_module(f"{__name__}.{module.name}")
    gc.freeze()  # Or each collection would look through all that the imports made.
    gc.set_threshold(50_000)
    gc.enable()
    try:
        app(prog_name="popweave")
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        _fail("out of memory; nothing was written. Work on fewer areas at a time")
    finally:
        gc.freeze()  # Python collects several times as it exits.


def _fail(message: str) -> None:
    print(f"popweave: {message}", file=sys.stderr)
    sys.exit(2)
