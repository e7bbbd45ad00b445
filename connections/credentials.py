"""Passwords and certificates, read so that no log or error shows them."""

import logging
import os
import ssl
from pathlib import Path
from typing import Final

from ..schemas.errors import InputError
from ..schemas.settings.servers import TlsFiles

# At DEBUG these print whole requests, and a SASL request holds the password or its proof.
_WIRE_LOGGERS: Final = ("kafka.net.connection", "kafka.protocol.parser", "aiokafka.conn")


class Secret(str):
    """Text that hides in the ``repr`` of the configuration, which client libraries log."""

    def __repr__(self) -> str:
        return "'***'"


def read_password(table: str, file: str | None, name: str = "password") -> Secret | None:
    """A password for ``[kafka]`` or ``[redis]``: from its file, else from the environment."""
    if file is None:
        text = os.environ.get(password_variable(table, name))
        return Secret(text) if text else None
    text = read_secrets(f"{table}.{name}_file", file)
    lines = [line for line in text.split("\n") if line.strip()]
    if len(lines) != 1:
        raise InputError(f"{table}.{name}_file must hold the password alone, on one line.")
    return Secret(lines[0])


def read_secrets(setting: str, file: str) -> str:
    try:
        return Path(file).read_text(encoding="utf-8-sig")
    except OSError as error:
        # The value is left out, in case the secret itself was written there.
        raise InputError(f"{setting} cannot be read ({error.strerror}). Check the path.") from None
    except ValueError:
        raise InputError(f"{setting} is not UTF-8 text. Save it as UTF-8.") from None


def password_variable(table: str, name: str = "password") -> str:
    return f"ROTORTRIM_{table}_{name}".upper()


def key_password(table: str) -> Secret:
    """What unlocks the client's key. Empty if unset, so that OpenSSL never prompts for it."""
    return Secret(os.environ.get(f"ROTORTRIM_{table.upper()}_KEY_PASSWORD", ""))


def tls_context(table: str, files: TlsFiles) -> ssl.SSLContext:
    """A context that checks the server's certificate and its name."""
    try:
        context = ssl.create_default_context(cafile=files.ca_file)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{table}.ca_file: {files.ca_file} cannot be used ({error}). Name a PEM certificate."
        ) from error
    if files.key_file and not files.cert_file:
        raise InputError(f"{table}.key_file is set without {table}.cert_file. Set both.")
    if files.cert_file:
        try:
            context.load_cert_chain(files.cert_file, files.key_file, key_password(table))
        except (OSError, ValueError) as error:
            raise InputError(
                f"{table}.cert_file: {files.cert_file} and its key cannot be used ({error}). Name "
                f"PEM files that match; a locked key needs ROTORTRIM_{table.upper()}_KEY_PASSWORD."
            ) from error
    return context


def keep_sasl_out_of_logs() -> None:
    for name in _WIRE_LOGGERS:
        logging.getLogger(name).addFilter(_is_not_sasl_traffic)


def _is_not_sasl_traffic(record: logging.LogRecord) -> bool:
    if record.levelno > logging.DEBUG:
        return True
    raw_bytes = record.name == "kafka.protocol.parser"
    return not raw_bytes and "sasl" not in record.getMessage().lower()
