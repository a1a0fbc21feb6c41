"""The settings of algorithms and readers."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from landlight.base.errors import LandlightError, suggestion


class Config(BaseModel):
    """The base class of all settings. An instance is frozen, and refuses unknown keys.

    Give each field a default, bounds, and a description that states its unit. Give a file the type
    `Path`: a rerun then notices when it changes.

    Examples:
        >>> from pydantic import Field
        >>> class ScreenConfig(Config):
        ...     radius: float = Field(5.0, ge=0, description="The radius to screen, in degrees.")
        >>> ScreenConfig.checked({"radius": "7.5"}, "screen")
        ScreenConfig(radius=7.5)
        >>> try:
        ...     ScreenConfig.checked({"radios": 7.5}, "screen")
        ... except LandlightError as error:
        ...     print(error)
        There is no setting 'screen.radios'; did you mean 'radius'?
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _accept_as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        field = cls.model_fields[str(info.field_name)]
        return _as_typed(field.annotation, value)

    @classmethod
    def checked(cls, values: Mapping[str, Any], owner: str) -> Self:
        """Build a config, or raise a `LandlightError` that says in one sentence what is wrong.

        Args:
            values: The settings, by key.
            owner: The step that they belong to. Messages call a setting ``owner.key``.
        """
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise LandlightError(_explain(cls, error, owner)) from error


def named_paths(value: object) -> Iterator[Path]:
    """Yield the files and folders that a config, or a tuple of configs, names at any depth."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Config):
        yield from named_paths(tuple(vars(value).values()))
    elif isinstance(value, tuple):
        for item in value:
            yield from named_paths(item)


def anchored(config: type[Config], values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return unchecked settings in which every relative path starts from `folder`."""
    result = dict(values)
    for key in values.keys() & config.model_fields.keys():
        annotation = config.model_fields[key].annotation
        value = values[key]
        inner_config = nested_config(annotation)
        if inner_config and isinstance(value, dict):
            result[key] = anchored(inner_config, value, folder)
        elif _holds_paths(annotation):
            result[key] = _inside(folder, _as_typed(annotation, value))
    return result


def _inside(folder: Path, value: Any) -> Any:
    """Join a folder to a path, or to each of a list of paths."""
    if isinstance(value, list):
        return [_inside(folder, item) for item in value]
    if isinstance(value, str):
        return folder / value
    return value


def _holds_paths(annotation: Any) -> bool:
    return annotation is Path or any(map(_holds_paths, get_args(annotation)))


def nested_config(annotation: Any) -> type[Config] | None:
    """Return the class of config that a field of this type holds, or None if it holds none."""
    for option in _alternatives(annotation):
        is_plain_class = isinstance(option, type) and get_origin(option) is None
        if is_plain_class and issubclass(option, Config):
            return option
    return None


def _as_typed(annotation: Any, value: Any) -> Any:
    """Accept what people type: a choice in any letter case, and a list as ``a,b`` or one number."""
    for option in _alternatives(annotation):
        origin = get_origin(option)
        if origin is Literal and isinstance(value, str):
            choices = {str(choice).lower(): choice for choice in get_args(option)}
            value = choices.get(value.strip().lower(), value)
        elif origin is tuple and isinstance(value, str):
            value = [item.strip() for item in value.split(",")]
        elif origin is tuple and isinstance(value, int | float):
            value = [value]
    return value


def _alternatives(annotation: Any) -> Iterator[Any]:
    """Yield a type and, if it is optional, each member of its union."""
    yield annotation
    if type(None) in get_args(annotation):
        yield from get_args(annotation)


def _explain(config: type[Config], error: ValidationError, owner: str) -> str:
    """Put one of pydantic's complaints into a sentence."""
    problems = error.errors()
    # A misspelt key comes first, because it is often the cause of the other problems.
    unknown_keys = [problem for problem in problems if problem["type"] == "extra_forbidden"]
    problem = (unknown_keys or problems)[0]
    keys = [str(key) for key in problem["loc"]]
    name = ".".join([owner, *keys])

    if unknown_keys:
        known_keys = _config_at(config, keys[:-1]).model_fields
        return f"There is no setting '{name}'; {suggestion(keys[-1], known_keys)}"
    if problem["type"] == "missing":
        return f"The setting '{name}' needs a value."
    cause = problem["msg"].removeprefix("Value error, ")
    if problem["type"] != "value_error":  # pydantic's own messages begin with a capital
        cause = cause[0].lower() + cause[1:]
    if not keys:
        return f"The settings of '{owner}' do not fit together: {cause}."
    return f"The setting '{name}' cannot be {problem['input']!r}: {cause}."


def _config_at(config: type[Config], keys: Sequence[str]) -> type[Config]:
    """Follow some keys down through nested configs, and return the last config on the way."""
    for key in keys:
        field = config.model_fields.get(key)
        if field is None:  # the key is a place in a list
            continue
        for annotation in (field.annotation, *get_args(field.annotation)):
            if inner_config := nested_config(annotation):
                config = inner_config
                break
    return config
