"""Choosing a source's catalogue, and searching it to the last page."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any
from urllib.parse import urljoin

from pystac import Link
from pystac_client import Client
from pystac_client.stac_api_io import StacApiIO

from landlight import Collection, LandlightError, Source, suggestion, warn
from landlight_stac.addresses import is_web_address, shown
from landlight_stac.box import Box
from landlight_stac.config import FetchConfig
from landlight_stac.web import RemoteError, Web

Item = dict[str, Any]

_SIGNED_CATALOGUE = "planetary-computer"
_MAX_IDLE_PAGES = 100  # in a row, without an item that is new


@dataclass(frozen=True)
class Catalogue:
    """Where to look for one source.

    Attributes:
        address: The root of the STAC API.
        collections: The source's collections that it may hold.
        is_known: Whether the source names this catalogue, so that it must hold them all.
        signs: Whether its files need tokens from the signing service.
    """

    address: str
    collections: tuple[Collection, ...]
    is_known: bool
    signs: bool


def choose_catalogue(source: Source, given: str | None, config: FetchConfig) -> Catalogue:
    """Return the catalogue that the user named by its name or address, or the source's default."""
    named = {_SIGNED_CATALOGUE: config.planetary_computer, "earth-search": config.earth_search}

    def address_of(catalogue: str) -> str:
        return named.get(catalogue.lower(), catalogue).rstrip("/")

    if not source.collections:
        raise LandlightError(f"The source '{source.name}' names no collection; mend its plugin.")
    chosen = source.collections[0].catalogue if given is None else given
    address = address_of(chosen)
    if not is_web_address(address):
        raise LandlightError(
            f"The catalogue '{shown(chosen)}' is no address that begins with https:// or http://, "
            f"and no known name; {suggestion(chosen, named)}"
        )
    held = tuple(one for one in source.collections if address_of(one.catalogue) == address)
    if not held and chosen.lower() in named:
        others = dict.fromkeys(one.catalogue for one in source.collections)
        raise LandlightError(
            f"'{source.name}' cannot be fetched from {chosen}; leave out --catalogue, or choose "
            f"{' or '.join(others)}."
        )
    # Another catalogue's files are signed only if the user has named a service for that.
    has_own_service = "signing_service" in config.model_fields_set
    signs = address == named[_SIGNED_CATALOGUE] or (has_own_service and not held)
    if not held:
        return Catalogue(address, source.collections, is_known=False, signs=signs)
    # A mirror may give a collection the keys that another catalogue has for it.
    ids = {one.id for one in held}
    other_layouts = [one for one in source.collections if one.id in ids and one not in held]
    return Catalogue(address, (*held, *other_layouts), is_known=True, signs=signs)


def search(web: Web, catalogue: Catalogue, box: Box, dates: tuple[date, date]) -> Iterator[Item]:
    """Yield the items of a place and a period. An item may come more than once.

    Nothing else is asked of the server, since servers ignore filters that they do not know.
    """
    first, last = dates
    period = f"{first}T00:00:00Z/{last}T23:59:59.999Z"
    try:
        client = _open(web, catalogue.address)
        for collection in dict.fromkeys(one.id for one in catalogue.collections):
            for part in box.parts():
                query = client.search(
                    method=_search_method(client),
                    collections=[collection],
                    bbox=list(part),
                    datetime=period,
                    limit=web.config.page_size,
                )
                yield from _items(query.items_as_dicts(), collection, catalogue)
    except RemoteError as error:
        raise LandlightError(
            f"Cannot search the catalogue {shown(catalogue.address)}: {error}. Check the address "
            "and your connection, or try again later."
        ) from None


def _search_method(client: Client) -> str:
    """Prefer POST, unless the catalogue offers only GET."""
    methods = {link.extra_fields.get("method", "GET") for link in client.get_links("search")}
    return "GET" if methods == {"GET"} else "POST"


def _items(found: Iterator[Item], collection: str, catalogue: Catalogue) -> Iterator[Item]:
    has_begun = False
    try:
        for item in found:
            has_begun = True
            if item.setdefault("collection", collection) == collection:
                yield item
    except RemoteError as error:
        lacks_collection = error.status == 404 and not has_begun and not catalogue.is_known
        if not lacks_collection:
            raise


def _open(web: Web, address: str) -> Client:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what they would say is checked below
            client = Client.open(address, stac_io=_Requests(web))
            can_search = client.conforms_to("ITEM_SEARCH")
    except RemoteError:
        raise
    except Exception as error:  # pystac raises errors of many kinds for JSON that is not STAC
        raise RemoteError("its reply is not the first page of a STAC API") from error
    if not can_search:
        raise RemoteError("it is a STAC catalogue that offers no search")
    client.remove_links("root")  # pystac would fetch it, though a search does not need it
    return client


class _Requests(StacApiIO):
    """Sends pystac-client's requests through our own timeouts and retries."""

    def __init__(self, web: Web) -> None:
        super().__init__(max_retries=None)
        self._web = web
        self._has_answered = False

    def read_text(self, source: Any, *args: Any, **kwargs: Any) -> str:
        """Read a link. Unlike pystac-client, never take it for the name of a local file."""
        address = source.href if isinstance(source, Link) else str(source)
        if not is_web_address(address):
            raise RemoteError(f"it links to {shown(address)}, which is no web address")
        return super().read_text(source, *args, **kwargs)

    def request(
        self,
        href: str,
        method: str | None = None,
        headers: dict[str, str] | None = None,
        parameters: dict[str, Any] | None = None,
    ) -> str:
        """Make a request, and return its JSON as text. Only the first must be answered quickly."""
        method = (method or "GET").upper()
        options: dict[str, Any] = {"headers": headers}
        options["params" if method == "GET" else "json"] = parameters
        if not self._has_answered:
            options["timeout"] = self._web.config.connect_timeout
        attempt = partial(self._web.json_object, href, method, **options)
        document = self._web.retrying(attempt, must_answer=not self._has_answered)
        self._has_answered = True
        return json.dumps(document)

    def get_pages(
        self, url: str, method: str | None = None, parameters: dict[str, Any] | None = None
    ) -> Iterator[dict[str, Any]]:
        """Yield each page that has items, until one has no link to a next.

        pystac-client's own method stops at a page that is empty or is an error in JSON, as if the
        search were complete, and follows links that go round in a circle for ever.
        """
        page = self.read_json(url, method=method, parameters=parameters)
        seen_ids: set[str] = set()
        idle_pages = 0
        while True:
            ids = _ids_of(page)
            idle_pages = idle_pages + 1 if ids <= seen_ids else 0
            if idle_pages > _MAX_IDLE_PAGES:
                raise RemoteError("its pages of results never end")
            seen_ids |= ids
            if ids:
                yield page
            link = _next_link(page, url)
            if link is None:
                _warn_if_cut_short(page, len(seen_ids))
                return
            page = self.read_json(link, parameters=parameters)


def _ids_of(page: dict[str, Any]) -> set[str]:
    try:
        return {str(item["id"]) for item in page["features"]}
    except (KeyError, TypeError):
        raise RemoteError("its reply to a search is not a list of STAC items") from None


def _warn_if_cut_short(last_page: dict[str, Any], received: int) -> None:
    matched = last_page.get("numberMatched")
    if isinstance(matched, int) and matched > received:
        warn(
            f"The catalogue counts {matched} items for a search, but has handed over only "
            f"{received}; fetch shorter periods to get them all."
        )


def _next_link(page: dict[str, Any], base: str) -> Link | None:
    for link in page.get("links") or ():
        if link.get("rel") == "next" and link.get("href"):
            return Link.from_dict(link | {"href": urljoin(base, link["href"])})
    return None
