"""Typed settings whose errors name the wrong key and the nearest right one."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from kfcore.errors import InputError, unknown_name


class Options(BaseModel):
    """Base class for settings: declare annotated fields with defaults."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(unknown_name("key", str(key), cls.model_fields))
        return given


SomeOptions = TypeVar("SomeOptions", bound=Options)


def parse_options(kind: type[SomeOptions], given: object, where: str) -> SomeOptions:
    """Validate `given`, or raise one InputError that starts with `where`."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise InputError(f"{where}: {describe_faults(error)}") from None


def describe_faults(error: ValidationError) -> str:
    faults = []
    for fault in error.errors():
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] not in ("value_error", "missing"):
            message += f", got {fault['input']!r}"
        place = ".".join(map(str, fault["loc"]))
        faults.append(f"{place}: {message}" if place else message)
    return "; ".join(faults)


def as_keywords(settings: Mapping[Any, Any]) -> dict[str, Any]:
    """A user's settings, fit to be passed with `**`."""
    if "self" in settings:
        raise InputError("unknown key 'self'")
    return {str(key): value for key, value in settings.items()}
