"""Functions and algorithms that are tried in a pipeline before they are packaged."""

import inspect
import pickle
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from landlight.base.errors import LandlightError
from landlight.spec import brdf_models, registry
from landlight.spec.config import Config
from landlight.spec.fingerprint import fingerprint, is_users_own
from landlight.spec.specs import Algorithm, BrdfModel, resolve

Replacement = str | Algorithm | Callable[..., Any]
"""What can do a step: an algorithm's name, an algorithm, or a plain function."""

_PREFIX = "python:"  # keeps a record from passing a function off as an installed algorithm


def prepared(algorithm: Algorithm) -> Algorithm:
    """Give an unregistered algorithm a version that follows its code, so that reruns notice."""
    registered = registry.installed().algorithms.items.get(algorithm.name)
    if algorithm == registered or isinstance(algorithm.run, _Call):
        return algorithm
    function = resolve(algorithm.run)
    call = _Call(function, _config_parameter(function) is not None)
    version = fingerprint(function, algorithm.version)
    if algorithm.brdf_model is not None:
        model_name = brdf_models.remember(algorithm.name, algorithm.brdf_model)
        model = registry.installed().unregistered_models[model_name]
        call = replace(call, model_name=model_name, model=model)
        version = fingerprint(version, model_name)
    return replace(
        algorithm,
        name=_PREFIX + algorithm.name if registered else algorithm.name,
        run=call,
        version=version,
        brdf_model=None,  # the call names the model, and takes it along to workers
    )


def in_place_of(original: Algorithm, function: Callable[..., Any]) -> Algorithm:
    """Make an algorithm of a function that takes and gives the same kinds as `original`."""
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    algorithm = Algorithm(
        name=_PREFIX + name.strip("<>"),
        summary=f"The Python function {name}",
        takes=original.takes,
        also_takes=original.also_takes,
        gives=original.gives,
        run=function,
        config=_config_of(function, original),
    )
    return prepared(algorithm)


def _config_parameter(function: Callable[..., Any]) -> inspect.Parameter | None:
    """Return the second parameter, unless the function can do with the product alone."""
    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())
    if _accepts(signature, 2) and len(parameters) > 1:
        second = parameters[1]
        if second.name == "config" or not _accepts(signature, 1):
            return second
    if not _accepts(signature, 1):
        raise LandlightError(
            f"A step's function must take (product) or (product, config), and not {signature}."
        )
    return None


def _accepts(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*[None] * count)
    except TypeError:
        return False
    return True


def _config_of(function: Callable[..., Any], original: Algorithm) -> type[Config]:
    """Return the class that annotates the function's config, or else that of `original`."""
    parameter = _config_parameter(function)
    if parameter is None:
        return Config
    annotation = parameter.annotation
    if isinstance(annotation, str):
        annotation = getattr(function, "__globals__", {}).get(annotation)
    if isinstance(annotation, type) and issubclass(annotation, Config):
        return annotation
    return original.config


@dataclass(frozen=True)
class _Call:
    """Calls a user's function as an algorithm is called."""

    function: Callable[..., Any]
    takes_config: bool
    model_name: str = ""
    model: BrdfModel | None = None

    def __call__(self, product: Any, config: Config) -> Any:
        import xarray as xr

        # Other steps and variants share the product, and a draft may well assign to it.
        own = product.copy(deep=True)
        result = self.function(own, config) if self.takes_config else self.function(own)
        if isinstance(result, Mapping) and not isinstance(result, xr.Dataset):
            result = xr.Dataset(result)
        if not isinstance(result, xr.Dataset):
            return result  # the check of the output says what is wrong with it
        coords = {}
        for name, coordinate in product.coords.variables.items():
            fits = coordinate.sizes.items() <= result.sizes.items()
            if fits and name not in result.variables:
                coords[name] = coordinate
        attrs = product.attrs | result.attrs
        if self.model is not None:
            attrs[brdf_models.ATTRIBUTE] = self.model_name
        return result.assign_coords(coords).assign_attrs(attrs)

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the code itself, since a worker may be unable to import the user's module."""
        code = _pickled_by_value(self.function)
        if self.model is None:
            return _unpickled, (code, self.takes_config)
        forward_code = _pickled_by_value(resolve(self.model.forward))
        outline = replace(self.model, forward="")
        return _unpickled_with_model, (
            code,
            self.takes_config,
            self.model_name,
            outline,
            forward_code,
        )


def _pickled_by_value(function: Callable[..., Any]) -> bytes:
    import cloudpickle

    plain_function = getattr(function, "func", function)
    module = sys.modules.get(getattr(plain_function, "__module__", ""))
    is_own = module is not None and is_users_own(module)
    if is_own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    finally:
        if is_own:
            cloudpickle.unregister_pickle_by_value(module)


def _unpickled(code: bytes, takes_config: bool) -> _Call:
    return _Call(pickle.loads(code), takes_config)


def _unpickled_with_model(
    code: bytes, takes_config: bool, model_name: str, outline: BrdfModel, forward_code: bytes
) -> _Call:
    """Make the model known on arrival, since a resumed job may run only the later steps."""
    model = replace(outline, forward=pickle.loads(forward_code))
    registry.installed().unregistered_models[model_name] = model
    return _Call(pickle.loads(code), takes_config, model_name, model)
