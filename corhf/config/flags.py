"""How an option is written on the command line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from corhf.errors import InputError

# The headings of `corhf assimilate --help`.
GROUPS = FILTER, PRIOR, OBSERVATIONS = "the filter", "the prior", "the observations"
ANY_KEY = "*"  # In a mapping, it stands for every key that is not named.


@dataclass(frozen=True)
class Flag:
    """Annotates an option with its flag, whose `form` says how its text is read.

    With no form it is a switch. A form such as `A,B` is a list. A form such as `KEY=VALUE` is a
    mapping: the flag is given once for each key, and `value` reads what follows the `=`.
    Where the form is `[KEY=]VALUE`, a value alone has the key `ANY_KEY`.
    """

    group: str
    form: str | None = None
    value: Callable[[str], Any] = str
    spelling: str | None = None  # Where it is not the option's name.

    def word(self, name: str) -> str:
        return self.spelling or f"--{name.replace('_', '-')}"

    @property
    def repeats(self) -> bool:
        return "=" in (self.form or "")

    def read(self, name: str, given: Any) -> Any:
        """The option's value, from what argparse has gathered."""
        if not self.repeats:
            return [part.strip() for part in given.split(",")] if "," in str(self.form) else given
        pairs = {}
        for text in given:
            alone = "=" not in text and str(self.form).startswith("[")
            parts = (ANY_KEY, "=", text) if alone else text.partition("=")
            key, _, value = (part.strip() for part in parts)
            if key in pairs:
                raise InputError(f"{self.word(name)} names {key} twice. Give it once.")
            try:
                if not (key and value):
                    raise ValueError
                pairs[key] = self.value(value)
            except ValueError:
                raise InputError(f"Write {self.word(name)} as {self.form}, not {text!r}.") from None
        return pairs


def flags_of(options: Any) -> dict[str, Flag]:
    """The flag of each option that a class declares."""
    fields = options.model_fields.items()
    return {name: m for name, field in fields for m in field.metadata if isinstance(m, Flag)}


def setting(text: str) -> object:
    """Numbers stay as text, which the filter's own settings convert."""
    words = {"true": True, "false": False, "null": None, "none": None}
    return words.get(text.lower(), text)


def interval(text: str) -> tuple[float | None, float | None]:
    low, high = (float(end) if end.strip() else None for end in text.split(":"))
    return low, high
