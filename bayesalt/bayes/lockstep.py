"""Chains that take their steps together, since a stack of four points costs little more than one point."""

from __future__ import annotations

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator

import numpy as np

from bayesalt.base.arrays import Array


@contextlib.contextmanager
def on_this_core() -> Iterator[None]:
    """Threads that are started within stay on the core that is running this one, where Linux allows it.

    Only one chain runs at a time, and to wake the next on another core, with its cold caches, costs a sixth
    of the time. The calling thread is free again afterwards.
    """
    if sys.platform != "linux":
        yield
        return
    cores = os.sched_getaffinity(0)
    _keep_to({ctypes.CDLL(None).sched_getcpu()})
    try:
        yield
    finally:
        _keep_to(cores)


def _keep_to(cores: set[int]) -> None:
    with contextlib.suppress(OSError, ValueError):  # a sandbox may forbid it
        os.sched_setaffinity(0, cores)


class Lockstep:
    """Each chain asks from a thread of its own, and the last to ask works out the answers for all.

    Every running chain is in every stack, so the threads' timing changes no number. The chains are woken one
    at a time, each by the one before, because threads that wake together only fight over Python's lock.
    """

    def __init__(self, evaluate: Callable[[Array], tuple[Array, Array]], chains: int) -> None:
        self._evaluate, self._running = evaluate, set(range(chains))
        self._asked: dict[int, Array] = {}
        self._answers: dict[int, tuple[float, Array] | BaseException] = {}
        self._to_wake: list[int] = []
        self._lock, self._gates = threading.Lock(), [threading.Lock() for _ in range(chains)]
        for each in self._gates:
            each.acquire()

    def ask(self, chain: int, point: Array) -> tuple[float, Array]:
        """The log density and its gradient."""
        with self._lock:
            self._asked[chain] = point
            self._answer()
            self._wake(chain)
        self._gates[chain].acquire()
        answer = self._answers.pop(chain)
        if isinstance(answer, BaseException):
            self.leave(chain)
            raise answer
        return answer

    def leave(self, chain: int) -> None:
        """Wait for this chain no more."""
        with self._lock:
            self._running.discard(chain)
            self._answer()
            while self._to_wake:
                self._wake()

    def _wake(self, rather: int | None = None) -> None:
        """One chain that has its answer: best of all the one whose thread is running already."""
        if self._to_wake:
            chain = rather if rather is not None and rather in self._to_wake else self._to_wake[0]
            self._to_wake.remove(chain)
            self._gates[chain].release()

    def _answer(self) -> None:
        if not self._asked or not self._running <= self._asked.keys():
            return
        chains = sorted(self._asked)
        try:
            values, gradients = self._evaluate(np.array([self._asked[each] for each in chains]))
            self._answers.update(zip(chains, zip(values.tolist(), gradients, strict=True), strict=True))
        except BaseException as error:  # each chain raises it, where it would otherwise wait for ever
            self._answers.update(dict.fromkeys(chains, error))
        self._asked.clear()
        self._to_wake += chains
