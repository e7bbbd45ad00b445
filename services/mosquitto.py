"""Mosquitto, the MQTT broker."""

import getpass
import subprocess
from pathlib import Path

from .process import HOST, Server, find_program

REMEDY = "Install Mosquitto."


class MosquittoServer(Server):
    """With ``identity``, a file of a key and its certificate, it takes only TLS and ``login``."""

    name = "Mosquitto"

    def __init__(self, identity: str | None = None, login: tuple[str, str] = ("", "")) -> None:
        self._program = find_program("mosquitto", "/usr/sbin/mosquitto", remedy=REMEDY)
        super().__init__()
        self.url = f"{'mqtts' if identity else 'mqtt'}://{self.address}"
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} {HOST}",
            "max_queued_messages 0",
        ]
        if identity:
            users = Path(self.folder, "users")
            tool = find_program("mosquitto_passwd", remedy=REMEDY)
            subprocess.run([tool, "-c", "-b", users, *login], check=True, capture_output=True)
            lines += [f"certfile {identity}", f"keyfile {identity}", f"password_file {users}"]
        lines.append(f"allow_anonymous {'false' if identity else 'true'}")
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def command(self) -> list[str]:
        return [self._program, "-c", "mosquitto.conf"]

    def ready(self) -> bool:
        return " running" in self.output()
