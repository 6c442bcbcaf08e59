"""A Java method applied to many objects in one call.

JPype gives up Python's lock for each call, and beside a busy thread it waits long to get it back.
"""

from functools import cache
from typing import Any

import numpy as np

from burnfit_orbit.jvm import java


def method(owner: str, name: str, *parameters: str, of: Any = None) -> Any:
    """As a Java function: of its one argument if it is called on the object `of`, else of the object."""
    return _unbound(owner, name) if of is None else _function(_handle(owner, name, *parameters).bindTo(of))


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
def _handle(owner: str, name: str, *parameters: str) -> Any:
    types = [java("java.lang.Double").TYPE if one == "double" else java(one).class_ for one in parameters]
    return (
        java("java.lang.invoke.MethodHandles")
        .publicLookup()
        .unreflect(java(owner).class_.getMethod(name, types))
    )


def _function(handle: Any) -> Any:
    proxies = java("java.lang.invoke.MethodHandleProxies")
    return proxies.asInterfaceInstance(java("java.util.function.Function").class_, handle)
