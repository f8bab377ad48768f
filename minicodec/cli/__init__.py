"""The command line: arguments in, library calls, tables out.

Each command imports the library inside its function, so that `--help` answers at once.
"""

import importlib
import logging
import os
import signal
import sys
import traceback
from pathlib import Path
from typing import NoReturn

import typer

from .. import __version__
from ..errors import FilterError, MinicodecError

# Each command is the function of its name in the module of its name.
COMMANDS = [
    "demo",
    "encode",
    "decode",
    "compare",
    "effect",
    "reproduce",
    "filter",
    "filters",
    "inspect",
    "trace",
]

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
for _name in COMMANDS:
    _module = importlib.import_module(f".{_name}", __name__)
    app.command(_name, cls=getattr(_module, "Command", None))(getattr(_module, _name))


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context, version: bool = typer.Option(False, "--version", help="Show the version.")
) -> None:
    """A real H.264 codec in pure Python, with a hook for loop filters. Start with `minicodec demo`."""
    if version:
        print(f"minicodec {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy starts threads that we would not use
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # unwinding removes half-written files
    logging.basicConfig(format="%(message)s")
    try:
        sys.exit(app(prog_name="minicodec", standalone_mode=False))
    except MinicodecError as error:
        if isinstance(error, FilterError):
            _print_users_traceback(error.__cause__)
        _fail(str(error))
    except (KeyboardInterrupt, typer.Abort):
        _fail("Interrupted.", 130)
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        _fail(f"{error.filename or 'A file'} cannot be read or written: {error.strerror or error}.")
    except MemoryError:
        _fail("There is not enough memory. Use smaller pictures, fewer --refs or fewer --jobs.")
    except Exception as error:
        if not hasattr(error, "format_message"):  # which typer's errors about the arguments have
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "minicodec")
        message = error.format_message()
        stop = "" if message.endswith((".", "?")) else "."
        _fail(f"{message}{stop} See `{command} --help`.", 2)


def _print_users_traceback(cause: BaseException | None) -> None:
    """An exception in a user's filter keeps its traceback, from the first line that is the user's."""
    if cause is None:
        return
    frames, package = cause.__traceback__, Path(__file__).parents[1]
    while frames and Path(frames.tb_frame.f_code.co_filename).is_relative_to(package):
        frames = frames.tb_next
    if frames or isinstance(cause, SyntaxError):
        traceback.print_exception(type(cause), cause, frames)


def _fail(message: str, status: int = 1) -> NoReturn:
    print(" ".join(message.splitlines()), file=sys.stderr)
    sys.exit(status)
