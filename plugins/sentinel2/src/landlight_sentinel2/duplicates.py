"""Choosing among several products of one tile and day."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from landlight import warn
from landlight_sentinel2.product import ONE_PASS, Product


def without_duplicates(products: Sequence[Product]) -> Iterator[Product]:
    """Yield the products that are measurements of their own, and warn of any shared tile and day.

    Of several versions of one measurement, the latest is taken.
    """
    by_tile_and_day = defaultdict(list)
    for product in products:
        tile = product.fact("tile")
        key = (tile, product.day) if tile and product.day else product.label
        by_tile_and_day[key].append(product)
    for group in by_tile_and_day.values():
        yield from _distinct(group)


def _distinct(group: Sequence[Product]) -> list[Product]:
    kept: list[Product] = []
    for product in sorted(group, key=_preference, reverse=True):
        better = next((other for other in kept if _is_same_measurement(product, other)), None)
        if better is None:
            kept.append(product)
        else:
            warn(
                f"{product.label} is passed over: it is a copy or an earlier version of "
                f"{better.label}, of the same tile and day. Name it alone to read it."
            )
    if len(kept) > 1:
        labels = " and ".join(product.label for product in kept)
        warn(
            f"{labels} are of one tile and day, but seem to be different overpasses or different "
            "parts of one, so each is read as a scene. Remove one if you want only the other."
        )
    return kept


def _preference(product: Product) -> tuple[bool, str, str, int, bool]:
    """Rank a product: with bands, the latest, the most complete, and unpacked."""
    is_unpacked = not any(file.member for file in product.metadata_files)
    baseline = product.fact("baseline") or ""
    made = product.fact("made") or ""
    return bool(product.bands), baseline, made, len(product.images), is_unpacked


def _is_same_measurement(first: Product, second: Product) -> bool:
    if first.name == second.name:
        return True
    if first.sensor != second.sensor or first.time is None or second.time is None:
        return False
    if first.fact("baseline") != second.fact("baseline"):
        return abs(first.time - second.time) <= ONE_PASS
    # The parts of a split overpass share the time in their names, but not that in the tile XML.
    have_own_times = first.source("tile XML") and second.source("tile XML")
    return bool(have_own_times) and first.time == second.time
