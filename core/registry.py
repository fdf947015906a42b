"""Tables of named choices, such as the pricing rules or the devices, to which users can add from their own code."""

import hashlib
import inspect
import re
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from types import CodeType
from typing import Any, Generic, TypeVar

import cloudpickle

from .errors import InputError
from .parameters import suggest
from .plugins import READING_STORED, Plugin, with_plugin_hint

Choice = TypeVar("Choice")
Added = TypeVar("Added")


class Registry(Mapping[str, Choice], Generic[Choice]):
    """A table of built-in choices and of those that users have registered. Hyphens and underscores are the same.

    `kind` says in words what it holds. Users add subclasses of `base` or, without one, functions. `separator` is how
    it spells its names, and `on_register` is told of each new entry.
    """

    def __init__(
        self,
        kind: str,
        built_in: Mapping[str, Choice],
        base: type | None = None,
        *,
        separator: str = "-",
        on_register: Callable[[str, Any], None] | None = None,
    ) -> None:
        self.kind, self.built_in = kind, tuple(built_in)
        self._base, self._separator, self._on_register = base, separator, on_register
        self._choices = dict(built_in)
        self.fingerprints: dict[str, str] = {}
        """A checksum of the source of each user's entry, by which a run notices that it has changed."""

    def register(self, name: str) -> Callable[[Added], Added]:
        """Return a decorator that adds a class or function under this name.

        It may replace an earlier entry of the user's, but no built-in one. Anything unfit raises an InputError.
        """
        if not isinstance(name, str):
            raise InputError(f'give the {self.kind} a name: @register("my-name")')
        name = self._spelled(name)
        if name in self.built_in:
            raise InputError(f"the {self.kind} '{name}' is built in; choose another name")

        def add(choice: Added) -> Added:
            self._check(name, choice)
            self.install(name, choice, _fingerprint(choice))
            _ship_by_value(choice)
            return choice

        return add

    def install(self, name: str, choice: Any, fingerprint: str) -> None:
        """Enter a choice that has been checked, here or in the process that sent it."""
        if isinstance(choice, type) and issubclass(choice, Plugin):
            choice.plugin_name, choice.plugin_kind = name, self.kind
        if self._on_register:
            self._on_register(name, choice)
        self._choices[name] = choice
        self.fingerprints[name] = fingerprint

    def _check(self, name: str, choice: object) -> None:
        label = f"the {self.kind} '{name}'"
        if self._base is None:
            if not callable(choice):
                raise InputError(f"{label} should be a function")
        elif not (isinstance(choice, type) and issubclass(choice, self._base)):
            raise InputError(f"{label} should be a subclass of {self._base.__name__}")
        elif issubclass(choice, Plugin):
            _check_plugin(label, name, choice)
            _check_spelling(label, choice, self._base)
        else:
            hooks = [hook for hook in vars(self._base) if not hook.startswith("_")]
            if all(getattr(choice, hook) is getattr(self._base, hook) for hook in hooks):
                raise InputError(f"{label} changes nothing; give it one of {', '.join(hooks)}")

    def own(self) -> dict[str, Any]:
        """Return the entries that users have added, by name."""
        return {name: choice for name, choice in self._choices.items() if name not in self.built_in}

    def own_among(self, *names: str) -> list[Any]:
        """Return the users' entries that have these names. Built-in and unregistered names give nothing."""
        return [choice for name, choice in self.own().items() if name in map(self._spelled, names)]

    def known(self, name: str) -> str:
        """Return a name as the table spells it. An unknown one raises an InputError, but in a stored scenario."""
        if name not in self and not READING_STORED.get():
            advice = suggest(name, list(self._choices))
            is_misspelt = advice.endswith("?")
            raise InputError(f"unknown {self.kind} '{name}'; {advice if is_misspelt else with_plugin_hint(advice)}")
        return self._spelled(name)

    def _spelled(self, name: str) -> str:
        return re.sub("[-_]", self._separator, name)

    def __getitem__(self, name: str) -> Choice:
        return self._choices[self._spelled(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._choices)

    def __len__(self) -> int:
        return len(self._choices)

    def __repr__(self) -> str:
        return f"<{self.kind}s: {', '.join(self)}>"


def spelled(name: Any) -> Any:
    """Spell a given name with hyphens, for a key whose choices are fixed. What is no text stays, to be refused."""
    return name.replace("_", "-") if isinstance(name, str) else name


def _check_plugin(label: str, name: str, plugin: type[Plugin]) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
        raise InputError(f"{label} cannot name a key; use small letters, digits, hyphens and underscores")
    if missing := sorted(plugin.__abstractmethods__):
        raise InputError(f"{label} lacks {' and '.join(f'`{hook}`' for hook in missing)}")
    if vars(plugin).get("plugin_name", name) != name:
        raise InputError(f"{label} is already registered as '{plugin.plugin_name}'; register a subclass of it")


def _check_spelling(label: str, plugin: type, base: type) -> None:
    """Refuse a method whose name is nearly that of an optional hook, since it would never be called."""
    idle = [hook for hook in vars(base) if not hook.startswith(("_", "model_")) and hook not in vars(plugin)]
    for name, member in vars(plugin).items():
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        if (
            is_method
            and not hasattr(base, name)
            and name[0] != "_"
            and (close := get_close_matches(name, idle, 1, 0.8))
        ):
            raise InputError(f"{label} has the method `{name}`; did you mean `{close[0]}`? If not, call it `_{name}`")


def _fingerprint(choice: Any) -> str:
    """Hash the source of a class or function or, where a notebook keeps none, its byte code."""
    try:
        text = inspect.getsource(choice)
    except (OSError, TypeError):
        members = vars(choice).values() if isinstance(choice, type) else [choice]
        functions = [getattr(member, "__func__", member) for member in members]
        text = "".join(_code_text(function.__code__) for function in functions if inspect.isfunction(function))
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _code_text(code: CodeType) -> str:
    constants = [_code_text(one) if isinstance(one, CodeType) else repr(one) for one in code.co_consts]
    return repr((code.co_code, code.co_names, constants))


def _ship_by_value(choice: Any) -> None:
    """Have the user's module sent whole to worker processes, which may not be able to import it.

    An installed package is imported there instead.
    """
    module = sys.modules.get(getattr(choice, "__module__", ""))
    file = getattr(module, "__file__", None)
    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    if module and file and not file.startswith(installed) and not module.__name__.startswith("feederflex."):
        cloudpickle.register_pickle_by_value(module)
