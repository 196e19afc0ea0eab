"""What all sections of parameters share."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, field_validator


def number(default: Any, description: str, low: float, high: float) -> Any:
    return Field(default, description=description, ge=low, le=high)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _no_booleans_for_numbers(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation is not bool:
            raise ValueError("true or false makes no sense here")
        return value
