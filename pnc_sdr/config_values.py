"""How the config's values are read: in any letter case, with units, and within their range."""

import re
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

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


def within(low: float, high: float, default: Any = None) -> Any:
    return Field(default, ge=low, le=high)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        """pydantic would read it as 1. As text, it is refused with the key's range."""
        rules = cls.model_fields[str(info.field_name)].metadata
        is_number = any(hasattr(rule, "ge") for rule in rules)
        return str(value).lower() if isinstance(value, bool) and is_number else value
