from typing import Annotated

from typer import Argument

from ..console import print_json


def command(
    name: Annotated[
        str | None,
        Argument(
            help="A message such as frame or command, or settings or signature. Default: all."
        ),
    ] = None,
) -> None:
    """Print the JSON Schema of the messages, the settings and the signature file."""
    from ...schemas.catalogue import json_schema

    print_json(json_schema(name))
