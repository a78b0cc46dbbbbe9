"""A large system's models, packed by institution and unpacked as they are asked for."""

import pickle
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from riskcore import paging


class Shelf(Mapping[str, Any]):
    """Holds only arrays, which can be paged. A model's hundred small objects cannot."""

    def __init__(self, models: Mapping[str, Any]) -> None:
        self._packed = {name: _packed(model) for name, model in models.items()}
        self._in_use: WeakValueDictionary[str, Any] = WeakValueDictionary()

    def __getitem__(self, name: str) -> Any:
        paging.release()
        if (model := self._in_use.get(name)) is None:
            rest, *buffers = self._packed[name]
            model = pickle.loads(rest.data, buffers=buffers)
            with suppress(TypeError):  # A model may be a plain value, such as None.
                self._in_use[name] = model
        return model

    def __iter__(self) -> Iterator[str]:
        return iter(self._packed)

    def __len__(self) -> int:
        return len(self._packed)

    def __getstate__(self) -> dict[str, Any]:
        return {"packed": self._packed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._packed, self._in_use = state["packed"], WeakValueDictionary()


def _packed(model: Any) -> list[NDArray[np.uint8]]:
    rest, buffers = paging.taken_apart(model)
    return [np.frombuffer(piece, np.uint8) for piece in (memoryview(rest), *buffers)]
