"""Lists of servers, as settings give them."""

import re
from typing import Final

from ..schemas.errors import InputError

_ADDRESS: Final = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):([0-9]{1,5})")


def addresses(text: str, setting: str, usual_port: int) -> list[tuple[str, int]]:
    found = [_ADDRESS.fullmatch(address.strip()) for address in text.split(",")]
    if not all(match and 0 < int(match[3]) < 2**16 for match in found):
        shown = text.rpartition("@")[2]
        raise InputError(
            f"{setting} is {shown!r}. Give HOST:PORT alone, such as 127.0.0.1:{usual_port}."
        )
    return [(match[1] or match[2], int(match[3])) for match in found if match]
