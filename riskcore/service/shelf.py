"""A large system's models, packed by institution and unpacked as they are asked for."""

import pickle
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from riskcore import paging


class Shelf(Mapping[str, Any]):
    """Holds them in one array, which can be paged. A model's hundred small objects cannot."""

    def __init__(self, models: Mapping[str, Any]) -> None:
        pieces = {name: paging.taken_apart(model) for name, model in models.items()}
        #: Where each model's pickle starts and ends, and then each of its arrays.
        self._spans, end = {}, 0
        for name, (rest, buffers) in pieces.items():
            spans, end = paging.laid_out([len(rest), *map(len, buffers)], end)
            self._spans[name] = np.array(spans)
        (place,) = paging.room([end]) or [memoryview(bytearray(end))]
        for name, (rest, buffers) in paging.in_turn(pieces.items()):
            each = [memoryview(rest), *buffers]
            for (first, last), piece in zip(self._spans[name], each, strict=True):
                place[first:last] = piece
        self._bytes = np.frombuffer(place, np.uint8)
        self._in_use: WeakValueDictionary[str, Any] = WeakValueDictionary()

    def __getitem__(self, name: str) -> Any:
        paging.release()
        if (model := self._in_use.get(name)) is None:
            rest, *buffers = (self._bytes[first:last] for first, last in self._spans[name].tolist())
            model = pickle.loads(rest.data, buffers=buffers)
            with suppress(TypeError):  # A model may be a plain value, such as None.
                self._in_use[name] = model
        return model

    def __iter__(self) -> Iterator[str]:
        return iter(self._spans)

    def __len__(self) -> int:
        return len(self._spans)

    def __getstate__(self) -> dict[str, Any]:
        return {"_spans": self._spans, "_bytes": self._bytes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _in_use=WeakValueDictionary())
