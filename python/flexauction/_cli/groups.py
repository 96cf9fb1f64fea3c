"""Lets commands share a group of options, declared once as the fields of a dataclass."""

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def flattened(command: Callable[..., Any]) -> Callable[..., Any]:
    """`command` as Typer must see it: each dataclass parameter gives way to its fields.

    A group with a `close` method is closed when the command ends.
    """
    own: list[inspect.Parameter] = []
    shared: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        kind = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[name] = kind
            shared += inspect.signature(kind).parameters.values()
        else:
            own.append(parameter)

    @functools.wraps(command)
    def call(**given: Any) -> Any:
        with contextlib.ExitStack() as stack:
            for name, kind in groups.items():
                group = kind(**{f.name: given.pop(f.name) for f in dataclasses.fields(kind)})
                if close := getattr(group, "close", None):
                    stack.callback(close)
                given[name] = group
            return command(**given)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in own + shared]
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {p.name: p.annotation for p in parameters}
    return call
