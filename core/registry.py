"""Tables of named choices, which users can extend from their own code."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .errors import InputError
from .parameters import suggest

Choice = TypeVar("Choice")
_ANY_NAME = ContextVar("any_name", default=False)


@contextmanager
def allowing_unregistered() -> Iterator[None]:
    """For reading what was stored with choices that are not registered now."""
    token = _ANY_NAME.set(True)
    try:
        yield
    finally:
        _ANY_NAME.reset(token)


class Registry(Mapping[str, Choice]):
    """Hyphens and underscores in a name are the same."""

    def __init__(self, what: str, built_in: Mapping[str, Choice], base: type | None = None) -> None:
        """Its choices are subclasses of `base`, or without one, functions."""
        self._base = base
        self._what, self._choices, self.built_in = what, dict(built_in), tuple(built_in)

    def register(self, name: str) -> Callable[[Choice], Choice]:
        """A decorator. It may replace an earlier choice of the user's, but no built-in one."""
        if not isinstance(name, str):
            raise InputError(f'give the {self._what} a name: @register("my-name")')
        if spelled(name) in self.built_in:
            raise InputError(f"the {self._what} '{name}' is built in; choose another name")

        def add(choice: Choice) -> Choice:
            self._check(name, choice)
            self._choices[spelled(name)] = choice
            return choice

        return add

    def _check(self, name: str, choice: object) -> None:
        if self._base is None:
            if not callable(choice):
                raise InputError(f"the {self._what} '{name}' should be a function")
            return
        hooks = [hook for hook in vars(self._base) if not hook.startswith("_")]
        if not (isinstance(choice, type) and issubclass(choice, self._base)):
            raise InputError(f"the {self._what} '{name}' should be a subclass of {self._base.__name__}")
        if all(getattr(choice, hook) is getattr(self._base, hook) for hook in hooks):
            raise InputError(f"the {self._what} '{name}' changes nothing; give it one of {', '.join(hooks)}")

    def own(self) -> dict[str, Choice]:
        """The user's."""
        return {name: choice for name, choice in self._choices.items() if name not in self.built_in}

    def known(self, name: str) -> str:
        """The name as the table spells it, or an InputError."""
        if spelled(name) not in self._choices and not _ANY_NAME.get():
            raise InputError(f"unknown {self._what} '{name}'; {suggest(name, list(self._choices))}")
        return spelled(name)

    def __getitem__(self, name: str) -> Choice:
        return self._choices[spelled(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._choices)

    def __len__(self) -> int:
        return len(self._choices)


def spelled(name: str) -> str:
    return name.replace("_", "-") if isinstance(name, str) else name
