import faulthandler
import itertools
import signal
import sys

import numpy as np
import pytest

DEADLINE_SECONDS = 300


@pytest.fixture(autouse=True)
def hears_ctrl_c_and_ends_in_time():
    """A background job starts with SIGINT ignored. A test that hangs ends the run, with the stacks."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    faulthandler.dump_traceback_later(DEADLINE_SECONDS, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()
    signal.signal(signal.SIGINT, earlier)


def cost_of(a, b, c, permutation):
    p = list(permutation)
    return (a * b[np.ix_(p, p)]).sum() + (0 if c is None else c[range(len(p)), p].sum())


@pytest.fixture
def brute_force():
    """The cost of every permutation."""

    def costs(a, b, c=None):
        return {p: cost_of(a, b, c, p) for p in itertools.permutations(range(len(b)), len(a))}

    return costs


@pytest.fixture(scope="session")
def uniform():
    """Symmetric integer matrices, on which a proof takes seconds at n = 15 and is out of reach at n = 30."""

    def make(n, seed=1):
        upper = np.triu(np.random.default_rng(seed).integers(0, 100, (2, n, n)), 1)
        return tuple(upper + upper.transpose(0, 2, 1))

    return make
