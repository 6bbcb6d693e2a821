"""How the config's values are read: in any letter case, with units, and within their range."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated, Any, Literal

import pydantic
from pydantic import BeforeValidator, Field

from pnc_sdr.config.topology import LONGEST_CHAIN

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def _hertz(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.replace("_", "").strip().lower()
    match = re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d{1,2})?)\s*([kmg]?)(?:hz|s/s|sps)?", text)
    if not match:
        raise ValueError('write it as 915e6 or "915 MHz"')
    return float(Decimal(match[1]) * _PREFIXES[match[2]])


def lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Hertz = Annotated[float, BeforeValidator(_hertz)]
AnyCase = BeforeValidator(lower_case)


def one_of(names: Iterable[str]) -> Any:
    """The rule for a name that may be in any letter case: `Annotated[str, one_of(names)]`."""
    choices: Any = Annotated[Literal[tuple(names)], AnyCase]
    return pydantic.GetPydanticSchema(lambda _, handler: handler.generate_schema(choices))


def _node_name(value: Any) -> Any:
    if lower_case(value) not in LONGEST_CHAIN.names:
        raise ValueError(f"use n1, n2 or n3, or on a chain up to {LONGEST_CHAIN.names[-1]}")
    return lower_case(value)


NodeName = Annotated[str, BeforeValidator(_node_name)]


def within(low: float, high: float, default: Any = None) -> Any:
    return Field(default, ge=low, le=high)


class Section(pydantic.BaseModel):
    """A table of the config. tools/reference.py prints its docstring and those of its keys."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @pydantic.field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: pydantic.ValidationInfo) -> Any:
        """Reject a boolean given for a number, which pydantic would read as 0 or 1.

        Passed on as text, it fails validation with a message that gives the key's range.
        """
        rules = cls.model_fields[str(info.field_name)].metadata
        is_number = any(hasattr(rule, "ge") for rule in rules)
        return str(value).lower() if isinstance(value, bool) and is_number else value


def section_for_each_node(kind: type[Section]) -> Any:
    """Return a base class with one section of type `kind` for each possible node, n1 to n33."""
    keys: dict[str, Any] = {name: (kind, kind()) for name in LONGEST_CHAIN.names}
    return pydantic.create_model(f"Each{kind.__name__}", __base__=Section, **keys)
