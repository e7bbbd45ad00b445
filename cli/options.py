"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Config = Annotated[Path | None, Option("--config", metavar="F.toml", help="Settings file.")]
Sources = Annotated[
    Path, Option("--config", metavar="F.toml", help="Settings with the turbines' sources.")
]
SignatureFile = Annotated[
    Path | None, Option("--signature", metavar="F", help="The turbine type's, from calibrate.")
]
WhoseSettings = Annotated[
    str, Option(metavar="ID", help="Whose settings to use.", show_default=False)
]
Report = Annotated[Path | None, Option("--report", metavar="F.html", help="Write an HTML report.")]
Tolerance = Annotated[
    float | None,
    Option(
        metavar="DEG", help="For each blade, from the blades' mean. Default: the settings', 0.3."
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Broker = Annotated[
    str | None,
    Option("--broker", metavar="HOST:PORT", help="Kafka. Default: the settings', 127.0.0.1:9092."),
]
RedisUrl = Annotated[
    str | None,
    Option("--redis", metavar="URL", help="Redis. Default: the settings', on 127.0.0.1:6379."),
]
