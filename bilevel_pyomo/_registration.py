"""Put our solver and transformations in Pyomo's factories, whichever is imported first.

Importing Pyomo takes about a second, longer than most files take to solve. Pyomo has no entry
point for plugins, so we wait for the user to import it.
"""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_TRIGGER = "pyomo.environ"


def register_when_pyomo_loads() -> None:
    """Register the solver and the transformations now if Pyomo is loaded, or else when it is."""
    if _TRIGGER in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _Watcher())


def _register() -> None:
    importlib.import_module(".modeling.plugins", __package__)


class _Watcher:
    """An import hook that has Pyomo's own loader call `_register` when it is done.

    It finds nothing itself.
    """

    def __init__(self) -> None:
        self._is_searching = False

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name != _TRIGGER or self._is_searching:
            return None
        self._is_searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._is_searching = False
        if spec is not None and spec.loader is not None:
            spec.loader = _ThenRegister(spec.loader)  # type: ignore[assignment]
        return spec


class _ThenRegister:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _register()
