"""`stocknorm keys`."""

from typing import Annotated, Literal

import typer

from stocknorm_cli.data_folder import DataDir, opened_database

app = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="The key's name, which runs, uploads and logs are signed with.")]


@app.command()
def create(
    name: Name,
    role: Annotated[Literal["read", "write", "admin"], typer.Option(help="What the key may do.")] = "read",
    dataset: Annotated[list[str] | None, typer.Option(help="Limit the key to this dataset; may be repeated.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Make a key and print it. It cannot be shown again."""
    from stocknorm.store.keys import create_key

    with opened_database(data_dir) as db:
        print(create_key(db, name, role, dataset or None))


@app.command("list")
def show(data_dir: DataDir = None) -> None:
    """List the keys: name, role, datasets and state."""
    from stocknorm.store.keys import list_keys

    with opened_database(data_dir) as db:
        for key in list_keys(db):
            print(
                key.name, key.role, ",".join(key.datasets or "*"), "revoked" if key.revoked_at else "active", sep="\t"
            )


@app.command()
def revoke(name: Name, data_dir: DataDir = None) -> None:
    """Make a key useless from now on."""
    from stocknorm.store.keys import revoke_key

    with opened_database(data_dir) as db:
        revoke_key(db, name)
    print(f"Revoked {name}")
