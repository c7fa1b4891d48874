"""One module per method, named as in the `method` setting. Each has a class called `METHOD`."""

from importlib import import_module

from coat_mpc_ros.tuning.method import Method


def method_class(name: str) -> type[Method]:
    """The class of the method with that name.

    It is imported on demand, because torch takes seconds to load.
    """
    kind: type[Method] = import_module(f"{__name__}.{name}").METHOD
    return kind
