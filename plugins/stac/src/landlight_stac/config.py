"""The settings of a fetch, which come from the environment and from ``--set``."""

import os
from collections.abc import Mapping
from typing import Any

from pydantic import Field, field_validator

from landlight import Config, LandlightError, suggestion
from landlight_stac.addresses import is_web_address

ENVIRONMENT_PREFIX = "LANDLIGHT_FETCH_"


class FetchConfig(Config):
    """Settings of ``landlight fetch``. Each is also a variable, ``LANDLIGHT_FETCH_<KEY>``."""

    planetary_computer: str = Field(
        "https://planetarycomputer.microsoft.com/api/stac/v1",
        description="The address of the catalogue planetary-computer.",
    )
    earth_search: str = Field(
        "https://earth-search.aws.element84.com/v1",
        description="The address of the catalogue earth-search.",
    )
    signing_service: str = Field(
        "https://planetarycomputer.microsoft.com/api/sas/v1/token",
        description="The address that gives the tokens for Planetary Computer's files.",
    )
    connections: int = Field(4, ge=1, le=32, description="How many files are fetched at once.")
    connect_timeout: float = Field(
        8.0,
        gt=0,
        le=3600,
        description="How many seconds to wait for a connection, and for a catalogue's first reply.",
    )
    timeout: float = Field(
        30.0, gt=0, le=3600, description="How many seconds a server may stay silent after that."
    )
    retries: int = Field(5, ge=0, le=20, description="How often a failed request is repeated.")
    backoff: float = Field(
        0.5, ge=0, description="The seconds before the first repeat. Each further wait is doubled."
    )
    max_wait: float = Field(
        120.0,
        ge=0,
        le=86_400,
        description="The longest wait in seconds. A server that asks for more counts as failed.",
    )
    page_size: int = Field(
        100, ge=1, le=10_000, description="How many items to ask for in each reply of a search."
    )
    max_items: int = Field(
        5000, ge=1, description="The most items that a source's search may find without --yes."
    )
    max_gb: float = Field(
        10.0, gt=0, description="The largest estimated download without --yes, in gigabytes."
    )

    @field_validator("planetary_computer", "earth_search", "signing_service")
    @classmethod
    def _check_address(cls, address: str) -> str:
        if not is_web_address(address):
            raise ValueError("an address begins with https:// or http://")
        return address.rstrip("/")


def configured(settings: Mapping[str, Any]) -> FetchConfig:
    """Return the given settings, completed by the environment and then by the defaults."""
    keys = {ENVIRONMENT_PREFIX + key.upper(): key for key in FetchConfig.model_fields}
    values = {}
    for variable, value in os.environ.items():
        if variable in keys:
            values[keys[variable]] = value
        elif variable.startswith(ENVIRONMENT_PREFIX):
            # A misspelt endpoint would otherwise send the requests to the default service.
            key = variable.removeprefix(ENVIRONMENT_PREFIX)
            advice = suggestion(key, FetchConfig.model_fields)
            raise LandlightError(f"The environment variable {variable} is no setting; {advice}")
    return FetchConfig.checked({**values, **settings}, "fetch")
