"""A Java method applied to many objects in one call.

JPype gives up Python's lock for each call, and beside a busy thread it waits long to get it back.
"""

from functools import cache
from typing import Any

import numpy as np

from burnfit_orbit.jvm import java

_HOLDER = "java.util.concurrent.atomic.AtomicReference"


def method(owner: str, name: str, *parameters: str, of: Any = None) -> Any:
    """As a Java function: of its one argument if it is called on the object `of`, else of the object.

    It stays with that object until the same method is asked for again.
    """
    if of is None:
        return _unbound(owner, name)
    holder, function = _held(owner, name, *parameters)
    holder.set(of)
    return function


def dates(origin: Any, elapsed: np.ndarray) -> Any:
    """A Java stream of Orekit dates."""
    seconds = java("java.util.Arrays").stream(java("[D")(elapsed)).boxed()
    return seconds.map(method("org.orekit.time.AbsoluteDate", "shiftedBy", "double", of=origin))


def as_rows(vectors: Any) -> np.ndarray:
    """A Java stream of Hipparchus vectors, (n, 3)."""
    arrays = vectors.map(method("org.hipparchus.geometry.euclidean.threed.Vector3D", "toArray")).toList()
    return np.array(memoryview(arrays.toArray(java("[[D")(0))))


@cache
def _unbound(owner: str, name: str) -> Any:
    return _function(_handle(owner, name))


@cache
def _held(owner: str, name: str, *parameters: str) -> tuple[Any, Any]:
    """Binding each object anew would make a class each time, and fill the JVM's heap with them."""
    holder = java(_HOLDER)()
    gives_owner = java("java.lang.invoke.MethodType").methodType(java(owner).class_)
    held = _handle(_HOLDER, "get").bindTo(holder).asType(gives_owner)
    handle = java("java.lang.invoke.MethodHandles").collectArguments(
        _handle(owner, name, *parameters), 0, held
    )
    return holder, _function(handle)


def _handle(owner: str, name: str, *parameters: str) -> Any:
    types = [java("java.lang.Double").TYPE if one == "double" else java(one).class_ for one in parameters]
    lookup = java("java.lang.invoke.MethodHandles").publicLookup()
    return lookup.unreflect(java(owner).class_.getMethod(name, types))


def _function(handle: Any) -> Any:
    proxies = java("java.lang.invoke.MethodHandleProxies")
    return proxies.asInterfaceInstance(java("java.util.function.Function").class_, handle)
