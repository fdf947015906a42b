"""Objects that each stay in one of several processes, and are called together."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, Generic, Self, TypeVar

from .worker import Worker

Member = TypeVar("Member")
Result = TypeVar("Result")
Calls = Mapping[int, tuple[Any, ...]]
"""The arguments, by the number of the member."""


class WorkerPool(Generic[Member]):
    """This process is one of the workers. A member's results do not depend on where it is."""

    def __init__(self, make: Callable[[list[Any]], list[Member]], recipes: Sequence[Any], hosts: Sequence[int]) -> None:
        """`hosts` has each member's process, where 0 is this one. There, `make` turns their recipes into members."""
        self._hosts, self._numbers = hosts, list(range(len(recipes)))
        self._workers = {host: Worker() for host in set(hosts) - {0}}
        self.here: dict[int, Member] = {}
        """The members in this process."""
        for host in sorted(set(hosts), reverse=True):
            own = {number: recipe for number, recipe in enumerate(recipes) if hosts[number] == host}
            if host:
                self._workers[host].send(_make, make, own, reply=False)
            else:
                _make(self.here, make, own)

    def __len__(self) -> int:
        return len(self._numbers)

    def part(self, numbers: Sequence[int]) -> Self:
        """Some of its members, numbered from 0."""
        part = copy(self)
        part._numbers = [self._numbers[number] for number in numbers]
        return part

    def call(self, method: Callable[..., Result], calls: Calls) -> dict[int, Result]:
        own, others = self._start(method, calls, reply=True)
        results = _call(self.here, method, own)
        for worker in others:
            results |= worker.receive()
        return {number: results[self._numbers[number]] for number in calls}

    def call_all(self, method: Callable[..., Result], *args: Any) -> list[Result]:
        """All with the same arguments."""
        return list(self.call(method, dict.fromkeys(range(len(self)), args)).values())

    def call_each(self, method: Callable[..., Result], *by_member: Any) -> list[Result]:
        """All with their own of each argument."""
        return list(self.call(method, dict(enumerate(zip(*by_member, strict=True)))).values())

    def send_each(self, method: Callable[..., None], *by_member: Any) -> None:
        """As `call_each`, without waiting for the other processes."""
        _call(self.here, method, self._start(method, dict(enumerate(zip(*by_member, strict=True))), reply=False)[0])

    def stop(self) -> None:
        for worker in self._workers.values():
            worker.stop()

    def _start(self, method: Callable[..., Any], calls: Calls, reply: bool) -> tuple[Calls, list[Worker]]:
        """Returns the calls that are left for this process, and the workers that have begun on theirs."""
        by_host: dict[int, dict[int, tuple[Any, ...]]] = {}
        for number, args in calls.items():
            by_host.setdefault(self._hosts[self._numbers[number]], {})[self._numbers[number]] = args
        own = by_host.pop(0, {})
        for host, theirs in by_host.items():
            self._workers[host].send(_call, method, theirs, reply=reply)
        return own, [self._workers[host] for host in by_host]


def _make(members: dict[int, Any], make: Callable[[list[Any]], list[Any]], recipes: Mapping[int, Any]) -> None:
    members.update(zip(recipes, make(list(recipes.values())), strict=True))


def _call(members: Mapping[int, Any], method: Callable[..., Result], calls: Calls) -> dict[int, Result]:
    return {number: method(members[number], *args) for number, args in calls.items()}
