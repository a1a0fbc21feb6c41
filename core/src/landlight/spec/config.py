"""Settings of algorithms and readers."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from landlight.base.errors import LandlightError, suggestion


class Config(BaseModel):
    """Base of all settings: frozen, and strict about unknown keys.

    Give each field a default, bounds, and a description that states its unit.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _accept_as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        return _as_typed(cls.model_fields[str(info.field_name)].annotation, value)

    @classmethod
    def checked(cls, values: Mapping[str, Any], owner: str) -> Self:
        """Build a config, or say in one sentence what is wrong with ``owner.key``."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise LandlightError(_explain(cls, error, owner)) from error


def named_paths(value: object) -> Iterator[Path]:
    """The files and folders that some settings name."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Config | tuple):
        for item in value.__dict__.values() if isinstance(value, Config) else value:
            yield from named_paths(item)


def anchored(config: type[Config], values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Unchecked settings, with the relative paths among them taken from `folder`."""

    def within(value: Any) -> Any:
        if isinstance(value, list):
            return [within(item) for item in value]
        return folder / value if isinstance(value, str) else value

    result = dict(values)
    for key in values.keys() & config.model_fields.keys():
        annotation, value = config.model_fields[key].annotation, values[key]
        if (inner := nested_config(annotation)) and isinstance(value, dict):
            result[key] = anchored(inner, value, folder)
        elif _holds_paths(annotation):
            result[key] = within(_as_typed(annotation, value))
    return result


def _holds_paths(annotation: Any) -> bool:
    return annotation is Path or any(map(_holds_paths, get_args(annotation)))


def nested_config(annotation: Any) -> type[Config] | None:
    """The config that a field holds, if it holds one."""
    for option in _options(annotation):
        if isinstance(option, type) and get_origin(option) is None and issubclass(option, Config):
            return option
    return None


def _as_typed(annotation: Any, value: Any) -> Any:
    """Take a choice in any letter case, and a list as ``a,b``."""
    for option in _options(annotation):
        if get_origin(option) is Literal and isinstance(value, str):
            choices = {str(choice).lower(): choice for choice in get_args(option)}
            value = choices.get(value.strip().lower(), value)
        elif get_origin(option) is tuple and isinstance(value, str):
            value = [item.strip() for item in value.split(",")]
        elif get_origin(option) is tuple and isinstance(value, int | float):
            value = [value]
    return value


def _options(annotation: Any) -> Iterator[Any]:
    yield annotation
    if type(None) in get_args(annotation):
        yield from get_args(annotation)


def _explain(config: type[Config], error: ValidationError, owner: str) -> str:
    problems = error.errors()
    problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    keys = [str(key) for key in problem["loc"]]
    name = ".".join([owner, *keys])
    if problem["type"] == "extra_forbidden":
        for key in keys[:-1]:
            field = config.model_fields.get(key)
            held = [field.annotation, *get_args(field.annotation)] if field else []
            config = next(filter(None, map(nested_config, held)), config)
        return f"There is no setting '{name}'; {suggestion(keys[-1], config.model_fields)}"
    if problem["type"] == "missing":
        return f"The setting '{name}' needs a value."
    cause = problem["msg"].removeprefix("Value error, ")
    cause = cause if problem["type"] == "value_error" else cause[0].lower() + cause[1:]
    if not keys:
        return f"The settings of '{owner}' do not fit together: {cause}."
    return f"The setting '{name}' cannot be {problem['input']!r}: {cause}."
