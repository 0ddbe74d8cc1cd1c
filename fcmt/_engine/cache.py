"""Make what a block needs once, however many tiles it is in."""

import threading
from collections.abc import Callable
from typing import Any

from .._data.blocks import Block
from .._run.memory import fits

_MAX_SHARE_OF_MEMORY = 0.25


class BlockCache:
    """Calls `make` on blocks, and keeps the first results up to a `budget` of bytes.

    They are the same to the bit as new ones. A copy in another process keeps nothing, since its
    blocks arrive anew with each task.
    """

    def __init__(self, make: Callable[[Block], Any], budget: float) -> None:
        self._make, self._budget, self._used = make, budget, 0
        self._made: dict[int, tuple[Block, Any]] = {}  # holding a block stops reuse of its id
        self._lock, self._last = threading.Lock(), threading.local()

    def __call__(self, block: Block) -> Any:
        if (entry := self._made.get(id(block))) is not None:
            return entry[1]
        made = self._make(block)
        with self._lock:
            used = self._used + made.nbytes
            if block not in self and used <= self._budget and fits(used, _MAX_SHARE_OF_MEMORY):
                self._made[id(block)], self._used = (block, made), used
        return made

    def both(self, a: Block, b: Block) -> tuple[Any, Any]:
        """Return the results for a tile's two blocks.

        Tiles come in runs with one first block, so each thread also keeps its last of those.
        """
        last = vars(self._last)
        if last.get("block") is not a:
            last.clear()  # before the next takes room
            last.update(block=a, made=self(a))
        return last["made"], last["made"] if b is a else self(b)

    def __contains__(self, block: object) -> bool:
        return id(block) in self._made

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockCache, (self._make, 0)
