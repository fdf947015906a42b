"""Objects, such as the homes' agents, that each stay in one of several processes and are called together."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, Generic, Self, TypeVar

from .worker import Worker

Member = TypeVar("Member")
Result = TypeVar("Result")
Calls = Mapping[int, tuple[Any, ...]]
"""The arguments of a call, by the number of the member."""


class WorkerPool(Generic[Member]):
    """Numbered members, spread over this process and further ones. A member's results do not depend on where it is.

    `hosts` has each member's process, where 0 is this one and takes its members from `members`. In each other process,
    `make` builds its members from their `recipes`.
    """

    def __init__(
        self,
        members: Sequence[Member],
        hosts: Sequence[int],
        make: Callable[[list[Any]], list[Member]],
        recipes: Sequence[Any],
    ) -> None:
        # `_numbers` turns a member's number in this view into that in the whole pool; they differ in a `subset`.
        self._hosts, self._numbers = list(hosts), list(range(len(members)))
        self._workers = {host: Worker() for host in set(hosts) - {0}}
        self._local = {number: member for number, member in enumerate(members) if hosts[number] == 0}
        for host, worker in self._workers.items():
            own = {number: recipe for number, recipe in enumerate(recipes) if hosts[number] == host}
            worker.send(_make, make, own, reply=False)

    def __len__(self) -> int:
        return len(self._numbers)

    def subset(self, numbers: Sequence[int]) -> Self:
        """Return a view of some of its members, numbered from 0."""
        subset = copy(self)
        subset._numbers = [self._numbers[number] for number in numbers]
        return subset

    def twins(self, make: Callable[[Member], Result]) -> "WorkerPool[Result]":
        """Add a member beside each, made from it by `make` in the same process, and return a view of the new ones."""
        twins: WorkerPool[Any] = copy(self)
        twins._numbers = [len(self._hosts) + number for number in range(len(self))]
        self._hosts += [self._hosts[number] for number in self._numbers]
        pairs = list(zip(self._numbers, twins._numbers, strict=True))
        for host, worker in self._workers.items():
            worker.send(_add_twins, make, [pair for pair in pairs if self._hosts[pair[0]] == host], reply=False)
        _add_twins(self._local, make, [pair for pair in pairs if self._hosts[pair[0]] == 0])
        return twins

    def call(self, method: Callable[..., Result], calls: Calls) -> dict[int, Result]:
        """Call a method on some members, each with its own arguments, and return the results by number."""
        own, others = self._start(method, calls, reply=True)
        results = _call(self._local, method, own)
        for worker in others:
            results |= worker.receive()
        return {number: results[self._numbers[number]] for number in calls}

    def call_all(self, method: Callable[..., Result], *args: Any) -> list[Result]:
        """Call a method on all members with the same arguments."""
        return list(self.call(method, dict.fromkeys(range(len(self)), args)).values())

    def call_each(self, method: Callable[..., Result], *by_member: Any) -> list[Result]:
        """Call a method on all members. Each argument is a sequence with one item for each of them."""
        return list(self.call(method, dict(enumerate(zip(*by_member, strict=True)))).values())

    def send_each(self, method: Callable[..., None], *by_member: Any) -> None:
        """Do as `call_each`, without waiting for the other processes. An error there shows at the next call."""
        own, _ = self._start(method, dict(enumerate(zip(*by_member, strict=True))), reply=False)
        _call(self._local, method, own)

    def stop(self) -> None:
        """End the other processes."""
        for worker in self._workers.values():
            worker.stop()

    def _start(self, method: Callable[..., Any], calls: Calls, reply: bool) -> tuple[Calls, list[Worker]]:
        """Send the other processes their calls. Return those left for this one, and the workers that have begun."""
        by_host: dict[int, dict[int, tuple[Any, ...]]] = {}
        for number, args in calls.items():
            by_host.setdefault(self._hosts[self._numbers[number]], {})[self._numbers[number]] = args
        own = by_host.pop(0, {})
        for host, theirs in by_host.items():
            self._workers[host].send(_call, method, theirs, reply=reply)
        return own, [self._workers[host] for host in by_host]


def _make(members: dict[int, Any], make: Callable[[list[Any]], list[Any]], recipes: Mapping[int, Any]) -> None:
    """Build a worker's members into `members`, the dict that a worker keeps and passes first to every call."""
    members.update(zip(recipes, make(list(recipes.values())), strict=True))


def _add_twins(members: dict[int, Any], make: Callable[[Any], Any], pairs: list[tuple[int, int]]) -> None:
    """Make a twin of some members. Each pair has the number of a member, and the one that its twin gets."""
    members.update({twin: make(members[number]) for number, twin in pairs})


def _call(members: Mapping[int, Any], method: Callable[..., Result], calls: Calls) -> dict[int, Result]:
    return {number: method(members[number], *args) for number, args in calls.items()}
