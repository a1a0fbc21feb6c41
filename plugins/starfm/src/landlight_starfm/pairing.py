"""Pairing each fine image with the coarse one of its day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from landlight import LandlightError, warn
from landlight_starfm.config import StackConfig
from landlight_starfm.images import Image, find_images
from landlight_starfm.screening import Screen

_MIN_COMPOSITES = 3
_LOW_CLEAR_SHARE = 0.5  # if no given pair has this much, the user is warned


@dataclass(frozen=True)
class Pair:
    """A fine and a coarse image of one day."""

    fine: Image
    coarse: Image

    @property
    def day(self) -> date | None:
        """The day of the fine image, if it is known."""
        return self.fine.day


def dates_of(image: Image) -> tuple[date, date]:
    """Return the first and the last day of an image, and refuse one that has no date."""
    if image.dates is None:
        raise LandlightError(
            f"{image.label} has no date; put YYYY-MM-DD in its name, or use --pair and --target. "
            "A series and --validate need the dates."
        )
    return image.dates


def given_pairs(config: StackConfig) -> list[Pair]:
    """Return the pairs that the user has named."""
    pairs = []
    for fine_path, coarse_path in config.pairs:
        fine_images = find_images([fine_path], config.fine_reader, config)
        coarse_images = find_images([coarse_path], config.coarse_reader, config)
        day = fine_images[0].day
        partner = coarse_images[0] if len(coarse_images) == 1 else _of_day(coarse_images, day)
        if len(fine_images) > 1 or partner is None:
            ambiguous = fine_path if len(fine_images) > 1 else coarse_path
            raise LandlightError(
                f"{ambiguous} holds images of several days, or undated ones; name one, or use "
                "--fine and --coarse."
            )
        if day and partner.day and not partner.stands_for(day):
            warn(f"{fine_path} is of {day}, but its partner {partner.label} is of {partner.day}.")
        pairs.append(Pair(fine_images[0], partner))
    return pairs


def check_clear(pairs: list[Pair], screen: Screen) -> None:
    """Refuse named pairs of which none has a valid pixel, and warn if none has many."""
    best_share = max(screen.judge(pair.fine, pair.coarse).clear_share for pair in pairs)
    if best_share == 0:
        names = f"{pairs[0].fine.label} and {pairs[0].coarse.label}"
        raise LandlightError(f"There is no clear pair: no pixel is valid in both {names}.")
    if best_share < _LOW_CLEAR_SHARE:
        warn(f"No pair is valid over more than {best_share:.0%} of the scene; are tiles missing?")


def dated_pairs(coarse: Sequence[Image], days: Sequence[date], config: StackConfig) -> list[Pair]:
    """Pair each fine image within reach of one of `days` with the coarse image of its day.

    A fine image without one may take that of a day nearby, as `StackConfig.pair_days` says.
    """
    in_reach = []
    for fine in find_images(config.fine, config.fine_reader, config):
        day, _ = dates_of(fine)
        days_away = min(abs(target_day - day).days for target_day in days)
        if days_away <= config.max_days:
            in_reach.append(fine)
    tolerance = config.pair_days
    if tolerance is None:
        has_exact_pair = any(_of_day(coarse, fine.day) for fine in in_reach)
        tolerance = 0 if has_exact_pair else 1

    pairs = []
    unpaired = []
    for fine in in_reach:
        if partner := _near_day(coarse, dates_of(fine)[0], tolerance):
            pairs.append(Pair(fine, partner))
        else:
            unpaired.append(fine)
    if not pairs:
        raise LandlightError(
            f"There is no clear pair: no fine image in {config.fine[0]} within {config.max_days} "
            "days has a coarse one of its own day. If the coarse images are composites, give "
            "their days, as in --set input.coarse_reader.period=16; to pair images of different "
            "days, set input.pair_days."
        )
    _warn_of_inexact(pairs, unpaired)
    return pairs


def _near_day(coarse: Sequence[Image], day: date, tolerance: int) -> Image | None:
    """Return the image of a day, or else the nearest within so many days, the earlier first."""
    for offset in sorted(range(-tolerance, tolerance + 1), key=abs):
        if image := _of_day(coarse, day + timedelta(days=offset)):
            return image
    return None


def _warn_of_inexact(pairs: Sequence[Pair], unpaired: Sequence[Image]) -> None:
    """Name the fine images that have no coarse image of their own day."""
    inexact = [pair for pair in pairs if not pair.coarse.stands_for(dates_of(pair.fine)[0])]
    if inexact:
        couples = [f"{pair.fine.day} with {pair.coarse.day}" for pair in inexact]
        warn(
            "For lack of a coarse image of its own day, a fine image is paired with one of "
            f"another day: {', '.join(couples)}. Any change between the two becomes an error."
        )
    if unpaired:
        unpaired_days = ", ".join(str(fine.day) for fine in unpaired)
        warn(
            f"The fine images of {unpaired_days} are left out, since no coarse image is of their "
            "day; input.pair_days allows one of a day nearby."
        )


def find_coarse(paths: Sequence[Path], config: StackConfig) -> list[Image]:
    """Return the coarse images in some files and folders, each with the days that it stands for."""
    return _with_periods(find_images(paths, config.coarse_reader, config), config)


def _with_periods(coarse: list[Image], config: StackConfig) -> list[Image]:
    """Take plain coarse rasters for composites if their dates say so and pairing needs it.

    Composites of 8 or 16 days begin on days 1, 9, 17 and so on of each year. That three or more
    daily images all do so is hardly chance.
    """
    if not config.fine or "period" in config.coarse_reader or len(coarse) < _MIN_COMPOSITES:
        return coarse
    if any(image.dates is None or _length_in_days(image) > 1 for image in coarse):
        return coarse
    starts = [dates_of(image)[0] for image in coarse]
    days_into_year = [start.timetuple().tm_yday - 1 for start in starts]
    if any(day % 8 for day in days_into_year) or coarse[0].is_archive:
        return coarse
    length = 16 if len({day % 16 for day in days_into_year}) == 1 else 8
    composites = [_lasting(image, length) for image in coarse]
    for fine in find_images(config.fine, config.fine_reader, config):
        if fine.day not in starts and _of_day(composites, fine.day):
            warn(
                f"By their dates, the coarse images are taken as composites of {length} days; set "
                "input.coarse_reader.period to confirm that, or to 1 if they are not."
            )
            return composites
    return coarse


def _lasting(image: Image, length: int) -> Image:
    first, _ = dates_of(image)
    last = min(first + timedelta(days=length - 1), date(first.year, 12, 31))
    return Image(tuple(replace(tile, dates=(first, last)) for tile in image.tiles))


def _of_day(images: Sequence[Image], day: date | None) -> Image | None:
    """Return the image that stands for a day. A daily one is preferred to a composite."""
    if day is None:
        return None
    covering = [image for image in images if image.stands_for(day)]
    return min(covering, key=_length_in_days, default=None)


def _length_in_days(image: Image) -> int:
    first, last = dates_of(image)
    return (last - first).days + 1
