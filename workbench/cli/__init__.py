"""The command line. Exit codes: 0 done or holds, 1 a check failed, 2 bad input, 3 undecided."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from epiderive import __version__
from epiderive.core import InputError
from epiderive.core.progress import silenced

# A command's module is imported only when it is run, so that `solve` never waits for SymPy.
_COMMANDS = {
    "demo": "demo",
    "derive": "pipeline",
    "generate": "pipeline",
    "verify": "verify",
    "check": "check",
    "solve": "metapop",
    "sweep": "sweep",
    "agents": "agents",
    "contacts": "contacts",
    "diffusion": "diffusion",
}
_SETTINGS = {"help_option_names": ["-h", "--help"], "show_default": True}


class BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"{__name__}.{_COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except InputError as error:
                raise BadInput(str(error)) from None
            except MemoryError:
                raise BadInput("there is not enough memory for this") from None
            except KeyboardInterrupt:  # click would exit with 1, which here means refuted
                raise SystemExit(130) from None


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings=_SETTINGS)
@click.version_option(__version__)
@click.option("--no-progress", is_flag=True, help="Show no progress bars.")
def cli(no_progress: bool) -> None:
    """Derive, generate, verify and solve models of epidemics on networks."""
    if no_progress:
        click.get_current_context().with_resource(silenced())


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Output that is redirected is a file, and files are UTF-8 on every system.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    cli(arguments, prog_name="epiderive")
