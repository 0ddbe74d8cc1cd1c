import pickle

import numpy as np
import pytest

from fcmt._engine.cache import BlockCache
from fcmt._run import memory


def megabytes(block):
    return np.broadcast_to(np.uint8(0), block[0] * 2**20)


@pytest.mark.parametrize(("budget", "limit"), [(250, 10**6), (10**6, 1000)])
def test_it_keeps_within_its_budget_and_a_quarter_of_the_memory(monkeypatch, budget, limit):
    monkeypatch.setattr(memory, "memory_limit", lambda: limit * 2**20)
    kept, blocks = BlockCache(megabytes, budget * 2**20), [[100], [100], [100], [50]]
    made = [kept(block) for block in blocks]
    assert [block in kept for block in blocks] == [True, True, False, True]
    assert kept(blocks[0]) is made[0]


def test_small_blocks_do_not_ask_the_system(monkeypatch):
    monkeypatch.delattr(memory, "memory_limit")
    kept, block = BlockCache(megabytes, 2**30), [1]
    assert kept(block) is kept(block)


def test_a_copy_keeps_nothing():
    kept, block = pickle.loads(pickle.dumps(BlockCache(megabytes, 2**30))), [1]
    assert kept(block) is not kept(block)


def test_a_run_of_tiles_makes_its_first_block_once():
    calls, blocks = [], [[1], [2], [3]]
    kept = BlockCache(lambda block: calls.append(block[0]) or megabytes(block), 0)
    for j, k in [(0, 1), (0, 2), (1, 2), (1, 1), (0, 0)]:
        assert [own.nbytes / 2**20 for own in kept.both(blocks[j], blocks[k])] == [j + 1, k + 1]
    assert calls == [1, 2, 3, 2, 3, 1]
