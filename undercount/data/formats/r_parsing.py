"""R's serialisation as a tree of nodes, by the parser of `rdata`. No R code is run."""

import re
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from rdata.parser import RObject, RObjectType, parse_data
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

from undercount.data.cells.limits import check_size

XDR = re.compile(rb"(RDX[23]\n)?X\n")
# R's numbers for its types, and two of the flags that it writes beside them.
LOGICAL, INTEGER, REAL, STRING, BYTECODE, RAW = 10, 13, 14, 16, 21, 24
PACKAGE, NAMESPACE, BASE_NAMESPACE, UNBOUND = 248, 249, 250, 252
CALLS, CALLS_WITH_ATTRIBUTES, REPEAT, FIRST_OF_REPEATS = (2, 6), (239, 240), 243, 244
HAS_CLASS, HAS_ATTRIBUTES = 1 << 8, 1 << 9


class _Parser(ParserXDR):  # type: ignore[misc]
    """Looks ahead at each node, to refuse a column that is too long before any of it is read.

    It also steps over the types that the library fails on, which no table needs.
    """

    def parse_R_object(self, reference_list: Any = None, *_: Any, **__: Any) -> Any:
        references = [] if reference_list is None else reference_list
        if len(ahead := self.file.read(8)) < 4:
            raise EOFError
        self.file.seek(-len(ahead), 1)
        flags, length = struct.unpack(">ii", ahead.ljust(8, b"\0"))
        kind, perhaps_matrix = flags & 0xFF, flags & HAS_ATTRIBUTES and not flags & HAS_CLASS
        if kind == STRING or (kind in (LOGICAL, INTEGER, REAL) and not perhaps_matrix):
            check_size(length, 1)
        if kind not in (BYTECODE, RAW, PACKAGE, NAMESPACE, BASE_NAMESPACE, UNBOUND):
            return super().parse_R_object(references)
        nothing = RObject(parse_r_object_info(RObjectType.NILVALUE.value), None, None)
        self.file.seek(4 if kind in (BASE_NAMESPACE, UNBOUND) else 8, 1)
        if kind == RAW:
            self.file.seek(max(length, 0), 1)
        elif kind == BYTECODE:
            self._skip_bytecode(BYTECODE, references)
        elif kind in (PACKAGE, NAMESPACE):
            for _name in range(self.parse_int()):
                self.parse_R_object(references)
            references.append(nothing)
        if flags & HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return nothing

    def _skip_bytecode(self, kind: int, references: list[Any]) -> None:
        """A compiled function is its code and its constants, among which are calls."""
        if kind == FIRST_OF_REPEATS:
            _, kind = self.parse_int(), self.parse_int()
        if kind == REPEAT:
            self.parse_int()
            return
        if kind in CALLS_WITH_ATTRIBUTES:
            self.parse_R_object(references)
        self.parse_R_object(references)
        parts = 2 if kind in CALLS + CALLS_WITH_ATTRIBUTES else 0
        for _ in range(self.parse_int() if kind == BYTECODE else parts):
            self._skip_bytecode(self.parse_int(), references)


class Node:
    """One R object. `kind` is its type as the library names it, such as `REAL`, `STR` or `VEC`."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        while parsed.info.type is RObjectType.REF:
            parsed = parsed.referenced_object
        self.kind, self.value, self.encoding = parsed.info.type.name, parsed.value, encoding
        self._tag, self._attributes = parsed.tag, parsed.attributes
        if self.kind == "ALTREP":
            self._expand(*parsed.value)

    def _child(self, parsed: Any) -> "Node":
        return Node(parsed, self.encoding)

    def _expand(self, maker: Any, state: Any, attributes: Any) -> None:
        """R keeps `1:n`, and some vectors that it has sorted or made text, in a short form."""
        self._attributes, name = attributes, self._child(maker.value[0]).symbol()
        if name.startswith("compact_"):
            length, start, step = state.value
            check_size(int(length), 1)
            self.kind, self.value = "REAL", start + step * np.arange(int(length))
        elif name.startswith("wrap_") or name == "deferred_string":
            inner = self._child(state.value[0])
            self.kind, self.value = inner.kind, inner.value

    def _decode(self, char: Any) -> str | None:
        """A string says whether it is UTF-8 or Latin-1. Otherwise it is in the file's encoding."""
        if char.value is None:
            return None
        declared = "utf-8" if char.info.gp & 8 else "cp1252" if char.info.gp & 4 else self.encoding
        try:
            return str(char.value.decode(declared))
        except (UnicodeError, LookupError):
            return str(char.value.decode("utf-8", "backslashreplace"))

    def symbol(self) -> str:
        return self._decode(self.value) or ""

    def strings(self) -> list[str | None]:
        return [self._decode(char) for char in self.value]

    def items(self) -> list["Node"]:
        return [self._child(item) for item in self.value]

    def pairs(self) -> Iterator[tuple[str, "Node"]]:
        """The names and values of a pairlist, which holds attributes or a workspace."""
        node = self
        while node.kind == "LIST":
            name = "" if node._tag is None else self._child(node._tag).symbol()
            yield name, self._child(node.value[0])
            node = self._child(node.value[1])

    def attribute(self, name: str) -> "Node | None":
        pairs = () if self._attributes is None else self._child(self._attributes).pairs()
        return next((node for key, node in pairs if key == name), None)

    def texts(self, name: str) -> list[str]:
        """An attribute that holds text, such as `names` or `class`, or nothing if there is none."""
        node = self.attribute(name)
        return [x or "" for x in node.strings()] if node and node.kind == "STR" else []


def parse(data: bytes, encoding: str | None) -> Node:
    """The object in an unpacked file. An `encoding` overrides the one that the file declares."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if start := XDR.match(data):
            body = memoryview(data)[start.end() :]
            parser = _Parser(body, expand_altrep=False, altrep_constructor_dict={})
            parsed = parser.parse_all()
            parser.check_complete()
        else:
            parsed = parse_data(data, expand_altrep=False)
    return Node(parsed.object, encoding or parsed.extra.encoding or "utf-8")
