"""The entry point: gathers the commands, and turns a user's mistake into a message and exit code 2."""

import sys

import typer

from stocknorm.errors import StocknormError
from stocknorm_cli import display, files, report, runs, server

app = typer.Typer(help="Safety stock for manufacturers.", no_args_is_help=True, pretty_exceptions_enable=False)
for commands in (runs, report, files, server):
    app.add_typer(commands.app)


def main() -> None:
    display.survive_any_encoding()
    try:
        app(prog_name="stocknorm")
    except StocknormError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
