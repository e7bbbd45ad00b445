"""An OPC UA session: its security, its login, and requests that keep to the server's limits."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, Final

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies as policies
from asyncua.crypto.uacrypto import CertProperties
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from ...connections.credentials import key_password
from .base import ANSWER_S, Source

_POLICIES: Final[tuple[Any, ...]] = (
    policies.SecurityPolicyAes256Sha256RsaPss,
    policies.SecurityPolicyBasic256Sha256,
    policies.SecurityPolicyAes128Sha256RsaOaep,
)
_MODES: Final = {
    "encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
}
_LIMITS: Final = (
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
)
FAILURES: Final = (OSError, TimeoutError, ua.UaError)


class Session:
    def __init__(self, client: Client) -> None:
        self.client: Any = client
        self.most = 500
        """Operations in one request."""
        self.namespaces: list[str] = []

    async def in_parts(
        self, request: Callable[[list[Any]], Awaitable[list[Any]]], items: Sequence[Any]
    ) -> list[Any]:
        results: list[Any] = []
        while len(results) < len(items):
            part = list(items[len(results) :][: self.most])
            try:
                results += await request(part)
            except ua.UaStatusCodeError as error:
                if error.code != StatusCodes.BadTooManyOperations or len(part) == 1:
                    raise
                self.most = len(part) // 2
        return results

    async def read(self, nodes: Sequence[Any], attribute: Any = AttributeIds.Value) -> list[Any]:
        return await self.in_parts(
            lambda part: self.client.uaclient.read_attributes(part, attribute), nodes
        )

    def node(self, address: str | int) -> Any:
        """Raises ValueError. A namespace's index may change at a restart, and its URI does not."""
        text = str(address)
        if named := re.fullmatch(r"nsu=(.*?);([isgb]=.*)", text, re.DOTALL):
            if named[1] not in self.namespaces:
                raise ValueError("the server has no such namespace")
            text = f"ns={self.namespaces.index(named[1])};{named[2]}"
        try:
            return ua.NodeId.from_string(text)
        except ua.UaError as error:
            raise ValueError('it is no node id, such as "ns=2;s=RotPos"') from error


@asynccontextmanager
async def open_session(source: Source) -> AsyncIterator[Session]:
    host, port = source.address
    url = source.url._replace(netloc=f"[{host}]:{port}" if ":" in host else f"{host}:{port}")
    client: Any = Client(url.geturl(), timeout=ANSWER_S, watchdog_intervall=3600)
    client.name = client.description = "rotortrim"
    client.session_timeout = 30_000  # A controller has few sessions, so a dead one must end soon.
    if password := source.password():
        client.set_user(source.settings.username)
        client.set_password(str(password))
    try:
        await _secure(source, client)
        await client.connect()
    except FAILURES as error:
        client.disconnect_socket()
        raise _refusal(source, error) from None
    try:
        session = Session(client)
        for limit in _LIMITS:
            (found,) = await session.read([ua.NodeId(ua.Int32(limit))])
            session.most = min(session.most, (found.Value and found.Value.Value) or session.most)
        session.namespaces = await client.get_namespace_array()
        yield session
    except FAILURES as error:
        raise source.unreachable(error) from error
    finally:
        with suppress(Exception):
            await asyncio.wait_for(client.disconnect(), 1)
        client.disconnect_socket()


async def _secure(source: Source, client: Any) -> None:
    settings = source.settings
    files = (settings.server_cert_file, settings.cert_file, settings.key_file)
    endpoints = await client.connect_and_get_server_endpoints()
    if not any(files):
        if all(one.SecurityMode != ua.MessageSecurityMode.None_ for one in endpoints):
            text = "the server wants one. Set server_cert_file, cert_file and key_file."
            raise source.fault("certificate", text)
        return
    if not all(files):
        raise source.fault("certificate", "set all of server_cert_file, cert_file and key_file.")
    pinned, own = (_certificate(source, name) for name in ("server_cert_file", "cert_file"))
    mode = _MODES[settings.security]
    offered = {one.SecurityPolicyUri: one for one in endpoints if one.SecurityMode == mode}
    policy = next((policy for policy in _POLICIES if policy.URI in offered), None)
    if policy is None:
        text = f"the server does not offer to {settings.security} with SHA-256. Turn that on there."
        raise source.fault("security", text)
    server = pinned.public_bytes(Encoding.DER)
    if not (offered[policy.URI].ServerCertificate or b"").startswith(server):
        raise source.fault(
            "certificate",
            "the server shows another than server_cert_file. If it was renewed, get the new one "
            "from its administrator.",
        )
    with suppress(x509.ExtensionNotFound, IndexError):
        names = own.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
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
        text = "cannot be used. Check the path; a locked key needs ROTORTRIM_SOURCE_KEY_PASSWORD."
        raise source.fault("key_file", text) from None


def _certificate(source: Source, setting: str) -> x509.Certificate:
    try:
        data = Path(getattr(source.settings, setting)).read_bytes()
        pem = _form(data) == "pem"
        return (x509.load_pem_x509_certificate if pem else x509.load_der_x509_certificate)(data)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is neither PEM nor DER")
        raise source.fault(setting, f"cannot be read ({cause}). Name a certificate.") from None


def _form(data: bytes) -> str:
    return "pem" if b"-----BEGIN" in data else "der"


def _refusal(source: Source, error: Exception) -> Exception:
    name = type(error).__name__
    if re.search("Certificate|SecurityChecks|ApplicationSignature", name):
        text = f"the server refuses cert_file ({name}). Have its administrator trust it."
        return source.fault("certificate", text)
    if re.search("User|Identity", name):
        return source.fault("login", f"refused ({name}). Check username and the password.")
    return source.unreachable(error)
