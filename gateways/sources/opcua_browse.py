"""Listing an OPC UA server's numeric variables."""

from typing import Any, Final, NamedTuple

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from .opcua_session import Session

MOST_NODES: Final = 50_000
_NUMBERS: Final = {*range(ObjectIds.SByte, ObjectIds.Double + 1), ObjectIds.Number}


class Variable(NamedTuple):
    path: tuple[str, ...]
    address: str
    unit: str


async def variables(session: Session) -> list[Variable]:
    """At most ``MOST_NODES`` nodes are looked at, the nearest to the root first."""
    root = session.client.nodes.objects.nodeid
    paths: dict[Any, tuple[str, ...]] = {root: ()}
    found, units, queue = [], {}, [root]
    for node in queue:  # It grows meanwhile.
        for child in await session.client.get_node(node).get_children_descriptions():
            name, id_ = child.BrowseName.Name or "", child.NodeId
            if name == "EngineeringUnits":
                units[paths[node]] = id_
            elif id_.NamespaceIndex and id_ not in paths and len(paths) < MOST_NODES:
                paths[id_] = (*paths[node], name)
                queue.append(id_)
                found += [id_] * (child.NodeClass == ua.NodeClass.Variable)
    kinds = await session.read(found, AttributeIds.DataType)
    stated = dict(zip(units, await session.read(list(units.values())), strict=True))

    def unit(path: tuple[str, ...]) -> str:
        data = next((stated[path[:n]] for n in range(len(path), 0, -1) if path[:n] in stated), None)
        shown = getattr(data and data.Value and data.Value.Value, "DisplayName", None)
        return (shown and shown.Text) or ""

    return [
        Variable(paths[id_], _address(session, id_), unit(paths[id_]))
        for id_, kind in zip(found, kinds, strict=True)
        if getattr(kind.Value and kind.Value.Value, "Identifier", None) in _NUMBERS
    ]


def _address(session: Session, node: Any) -> str:
    text = ua.NodeId(node.Identifier, node.NamespaceIndex).to_string()
    uri = session.namespaces[node.NamespaceIndex : node.NamespaceIndex + 1]
    return f"nsu={uri[0]};{text.partition(';')[2]}" if uri and ";" not in uri[0] else text
