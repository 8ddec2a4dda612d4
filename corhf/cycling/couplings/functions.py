"""A model that is a user's plain function `step(state, time, duration)`."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from corhf.errors import InputError, unknown


class StepFunction:
    """The function with its settings. Those that are `estimated` come with each call."""

    def __init__(
        self, function: Callable[..., Any], settings: Mapping[str, Any], estimated: Collection[str]
    ) -> None:
        self.function, self.settings = function, settings
        self.name = getattr(function, "__name__", "step")
        signature = inspect.signature(function)
        self._arguments = signature.parameters
        self._noisy = "rng" in self._arguments
        own = [name for name in list(self._arguments)[3:] if name != "rng"]
        open_ended = any(a.kind == a.VAR_KEYWORD for a in self._arguments.values())
        for name in () if open_ended else set(estimated) - {*own}:
            if own:
                raise unknown(f"parameter of {self.name}", name, own)
            raise InputError(f"To estimate {name}, make it an argument of {self.name}.")
        try:
            signature.bind(0, 0, 0, **self._keywords(None, dict.fromkeys(estimated)))
        except TypeError as error:
            raise InputError(
                f"Cannot call {self.name}(state, time, duration): {error}. Its other arguments are "
                "`rng`, and the model's settings and `parameters`."
            ) from error

    def __call__(
        self, state: Any, time: float, duration: float, rng: np.random.Generator, values: Mapping
    ) -> Any:
        return self.function(state, time, duration, **self._keywords(rng, values))

    def _keywords(self, rng: np.random.Generator | None, values: Mapping) -> dict[str, Any]:
        return {**self.settings, **values} | ({"rng": rng} if self._noisy else {})

    def setting(self, name: str) -> Any:
        """What an argument was set to, or else its default. None if it has neither."""
        default = getattr(self._arguments.get(name), "default", None)
        return self.settings.get(name, None if default is inspect.Parameter.empty else default)
