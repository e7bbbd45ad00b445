"""One OPC UA session for all turbines on a server, with requests that keep to its limits."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, Final

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from ...schemas.settings.source import SourceSettings
from .base import Source
from .opcua_login import FAILURES, client_of, log_in, refusal

_LIMITS: Final = (
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
)
_LOGIN: Final = (
    "username",
    "password_file",
    "server_cert_file",
    "cert_file",
    "key_file",
    "security",
)
_OPEN: Final[dict[Hashable, "Session"]] = {}


class Session:
    def __init__(self, source: Source) -> None:
        self.client = client_of(source)
        self.most = 500
        """Operations in one request."""
        self.namespaces: list[str] = []
        self.subscriptions: dict[float, Any] = {}
        self.subscribing = asyncio.Lock()
        self.users = 0
        self.opening = asyncio.ensure_future(self._open(source.settings))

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

    def node(self, address: str, pinned: dict[str, str]) -> Any:
        """Raises ValueError.

        A namespace's number may change at a restart, and its URI does not. So an address with a
        number keeps the URI that it has in ``pinned``.
        """
        named = re.fullmatch(r"nsu=(.*?);([isgb]=.*)", address, re.DOTALL)
        try:
            node = ua.NodeId.from_string(named[2] if named else address)
        except ua.UaError as error:
            raise ValueError('it is no node id, such as "ns=2;s=RotPos"') from error
        uri = named[1] if named else pinned.get(address)
        if uri is None:
            if node.NamespaceIndex >= len(self.namespaces):
                raise ValueError("the server has no such namespace")
            return node
        if uri not in self.namespaces:
            raise ValueError(f'the server has no namespace {uri!r}. Name its own with "nsu="')
        return ua.NodeId(node.Identifier, ua.Int16(self.namespaces.index(uri)))

    async def close(self) -> None:
        if self.opening.cancel():
            await asyncio.wait([self.opening], timeout=1)
        with suppress(Exception):
            async with asyncio.timeout(1):
                await self.client.disconnect()
        self.client.disconnect_socket()

    async def _open(self, settings: SourceSettings) -> None:
        await log_in(self.client, settings)
        for limit in _LIMITS:
            (found,) = await self.read([ua.NodeId(ua.Int32(limit))])
            self.most = min(self.most, (found.Value and found.Value.Value) or self.most)


@asynccontextmanager
async def open_session(source: Source) -> AsyncIterator[Session]:
    """Sources with the same server and login share it, since a controller allows only a few."""
    login = (getattr(source.settings, name) for name in _LOGIN)
    key = asyncio.get_running_loop(), source.address, source.url.path.strip("/"), *login
    session = _OPEN[key] = _OPEN.get(key) or Session(source)
    session.users += 1
    dead = False
    try:
        try:
            await asyncio.shield(session.opening)
            session.namespaces = await session.client.get_namespace_array()
        except Exception as error:
            dead = True
            raise refusal(source, error) from None
        yield session
    except FAILURES as error:
        raise source.unreachable(error) from error
    finally:
        session.users -= 1
        if (dead or not session.users) and _OPEN.get(key) is session:
            del _OPEN[key]
        if not session.users:
            await session.close()
