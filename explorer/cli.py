"""The `lagrangian-explorer` command."""

import sys
import tempfile
import traceback
from collections.abc import Iterable, Sequence
from importlib import import_module

import typer

from explorer.commands.output import say
from kernels.errors import InputError

# Each is the function of that name in the module of that name in `explorer.commands`.
COMMANDS = ("serve", "info", "fit", "motion", "compare", "predict", "windows", "study", "download")
FAULT, BAD_INPUT = 1, 2


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit. Bad input gives status 2 and a message, never a traceback."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        # A console with a legacy code page must not turn a Greek letter into a lost result.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    app = _build(arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS)
    try:
        app(arguments, prog_name="lagrangian-explorer")
    except InputError as error:
        _refuse(str(error))
    except OSError as error:
        _refuse(f"{error}. Check the path, its permissions and the free space on the disk.")
    except MemoryError:
        _refuse("Out of memory. Select a smaller box or fewer steps, or use --likelihood vecchia.")
    except Exception as error:
        say(f"Error: an unexpected {type(error).__name__}: {error}")
        say(f"This is a fault of the program, which unusual input may have met. {_details()}")
        sys.exit(FAULT)


def _details() -> str:
    """Keep the traceback in a file, for a report, and say where."""
    try:
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", prefix="lagrangian-", suffix=".log", delete=False
        ) as file:
            file.write(traceback.format_exc())
    except OSError:
        return "Its details could not be saved."
    return f"Its details are in {file.name}"


def _build(names: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback()
    def root(
        version: bool = typer.Option(
            False, "--version", callback=_print_version, is_eager=True, help="Show the version."
        ),
    ) -> None:
        """See, teach and fit how wind carries things, with Lagrangian space-time models."""

    for name in names:
        app.command(name)(getattr(import_module(f"explorer.commands.{name}"), name))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from explorer.analysis.storage import package_version

        print(package_version())
        raise typer.Exit


def _refuse(message: str) -> None:
    say(f"Error: {message}")
    sys.exit(BAD_INPUT)


if __name__ == "__main__":
    main()
