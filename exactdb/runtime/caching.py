"""Attributes that are computed on first use."""

from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

Value = TypeVar("Value")


class cached_attribute(Generic[Value]):
    """Like `functools.cached_property`, but with no lock.

    On Python 3.11 that one holds a lock, shared by all instances, while it computes, and a child
    forked meanwhile waits on it for ever. Here two threads may both compute; the first value wins.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...

    @overload
    def __get__(self, instance: object, owner: type | None = None) -> Value: ...

    def __get__(self, instance: object, owner: type | None = None) -> Self | Value:
        if instance is None:
            return self
        return instance.__dict__.setdefault(self._name, self._compute(instance))
