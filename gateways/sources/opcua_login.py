"""Connecting to an OPC UA server: certificates, security and the password."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Final

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies as policies
from asyncua.crypto.uacrypto import CertProperties
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from ...connections.credentials import key_password
from ...schemas.settings.source import SourceSettings
from .base import ANSWER_S, Source, Unreachable

_POLICIES: Final[tuple[Any, ...]] = (
    policies.SecurityPolicyAes256Sha256RsaPss,
    policies.SecurityPolicyBasic256Sha256,
    policies.SecurityPolicyAes128Sha256RsaOaep,
)
_MODES: Final = {
    "encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
}
FAILURES: Final = (OSError, TimeoutError, ua.UaError)
_NOT_SPOKEN: Final = "SecurityPolicy|SecurityMode|TcpInternal|Connection(Reset)?Error"
_FILES: Final = "server_cert_file, cert_file and key_file"


class Wrong(Exception):
    """A setting, and what is wrong with it. It holds for all turbines that share the session."""


class _Client(Client):
    def server_policy(self, token_type: ua.UserTokenType) -> ua.UserTokenPolicy:
        """The library takes the first that is offered, even one that sends a password in clear."""
        clear = policies.SecurityPolicyNone.URI
        self._policy_ids.sort(key=lambda one: one.SecurityPolicyUri in (clear, None, ""))
        policy = super().server_policy(token_type)
        hidden = self.security_policy.Mode == _MODES["encrypt"] or policy.SecurityPolicyUri != clear
        if token_type == ua.UserTokenType.UserName and not hidden:
            text = f"the password would cross the network in clear. Encrypt: set {_FILES}."
            raise Wrong("login", text)
        return policy


def client_of(source: Source) -> Any:
    host, port = source.address
    url = source.url._replace(netloc=f"[{host}]:{port}" if ":" in host else f"{host}:{port}")
    client: Any = _Client(url.geturl(), timeout=ANSWER_S, watchdog_intervall=3600)
    client.name = client.description = "rotortrim"
    client.session_timeout = 30_000  # A controller has few sessions, so a dead one must end soon.
    if password := source.password():
        client.set_user(source.settings.username)
        client.set_password(str(password))
    return client


async def log_in(client: Any, settings: SourceSettings) -> None:
    files = (settings.server_cert_file, settings.cert_file, settings.key_file)
    if any(files) and not all(files):
        raise Wrong("certificate", f"set all of {_FILES}.")
    endpoints = await _discover(client)
    if any(files):
        await _secure(client, settings, endpoints)
    elif not endpoints:
        raise ConnectionError(f"it hung up. If it insists on encryption, set {_FILES}")
    elif all(one.SecurityMode != ua.MessageSecurityMode.None_ for one in endpoints):
        raise Wrong("certificate", f"the server wants one. Set {_FILES}.")
    await client.connect()


def refusal(source: Source, error: Exception) -> Exception:
    name = type(error).__name__
    if isinstance(error, Wrong):
        return source.fault(*error.args)
    if name == "BadTooManySessions":
        text = "the server has no session left. Close another client, or raise its limit."
        return Unreachable(f"{source.turbine}, session: {text}")
    if re.search("Certificate|SecurityChecks|ApplicationSignature", name):
        text = "Have its administrator trust cert_file, and check server_cert_file."
        return source.fault("certificate", f"the server refuses ({name}). {text}")
    if re.search("User|Identity", name):
        return source.fault("login", f"refused ({name}). Check username and the password.")
    return source.unreachable(error)


async def _discover(client: Any) -> list[Any]:
    """Empty if the server does not talk with the client's present security."""
    try:
        return await client.connect_and_get_server_endpoints()
    except (ua.UaStatusCodeError, ConnectionError) as error:
        if not re.search(_NOT_SPOKEN, type(error).__name__):
            raise
        return []


async def _secure(client: Any, settings: SourceSettings, endpoints: list[Any]) -> None:
    pinned, own = (_certificate(settings, name) for name in ("server_cert_file", "cert_file"))
    mode, server = _MODES[settings.security], pinned.public_bytes(Encoding.DER)
    with suppress(x509.ExtensionNotFound, IndexError):
        names = own.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    for policy in _POLICIES:
        try:
            key = Path(settings.key_file or "").read_bytes()
            await client.set_security(
                policy,
                CertProperties(own.public_bytes(Encoding.DER), "der"),
                CertProperties(key, _form(key), key_password("source").encode() or None),
                server_certificate=CertProperties(server, "der"),
                mode=mode,
            )
        except (OSError, ValueError, TypeError):
            text = "Check the path; a locked key needs ROTORTRIM_SOURCE_KEY_PASSWORD."
            raise Wrong("key_file", f"cannot be used. {text}") from None
        endpoints = endpoints or await _discover(client)
        for one in endpoints:
            if (one.SecurityPolicyUri, one.SecurityMode) == (policy.URI, mode):
                if (one.ServerCertificate or b"").startswith(server):
                    return
                text = "If it was renewed, get the new one from its administrator."
                raise Wrong(
                    "certificate", f"the server shows another than server_cert_file. {text}"
                )
    if not endpoints:
        raise ConnectionError("it hung up. Check server_cert_file, and that it trusts cert_file")
    text = f"the server does not offer to {settings.security} with SHA-256. Turn that on there."
    raise Wrong("security", text)


def _certificate(settings: SourceSettings, setting: str) -> x509.Certificate:
    try:
        data = Path(getattr(settings, setting)).read_bytes()
        pem = _form(data) == "pem"
        return (x509.load_pem_x509_certificate if pem else x509.load_der_x509_certificate)(data)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is neither PEM nor DER")
        raise Wrong(setting, f"cannot be read ({cause}). Name a certificate.") from None


def _form(data: bytes) -> str:
    return "pem" if b"-----BEGIN" in data else "der"
