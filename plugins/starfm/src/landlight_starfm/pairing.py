"""Choosing the pairs for each day to predict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

from landlight import LandlightError, warn
from landlight_starfm.config import StackConfig
from landlight_starfm.frame import NoOverlapError
from landlight_starfm.images import Image, find_images
from landlight_starfm.screening import Screen

_LOW_CLEAR_SHARE = 0.5  # if no given pair has this much, the user is warned
_DAYS_NAMED = 3  # in a message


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
            f"{image.label} has no date; put YYYY-MM-DD in its name, or use --pair and --target."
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
    best_share = max(screen.clear_share(pair.fine, pair.coarse) for pair in pairs)
    if best_share == 0:
        names = f"{pairs[0].fine.label} and {pairs[0].coarse.label}"
        raise LandlightError(f"There is no clear pair: no pixel is valid in both {names}.")
    if best_share < _LOW_CLEAR_SHARE:
        warn(f"No pair is valid over more than {best_share:.0%} of the scene; are tiles missing?")


def dated_pairs(
    coarse: Sequence[Image], targets: Sequence[Image], config: StackConfig
) -> list[Pair]:
    """Pair each fine image that is near enough to a target with the coarse image of its day."""
    target_days = [target.day for target in targets if target.day]
    pairs = []
    for fine in find_images(config.fine, config.fine_reader, config):
        day, _ = dates_of(fine)
        days_away = min(abs(target_day - day).days for target_day in target_days)
        if days_away > config.max_days:
            continue
        if partner := _of_day(coarse, day):
            pairs.append(Pair(fine, partner))
    if not pairs:
        raise LandlightError(
            f"There is no clear pair: no fine image in {config.fine[0]} within {config.max_days} "
            "days has a coarse one of its own day."
        )
    return pairs


def _of_day(images: Sequence[Image], day: date | None) -> Image | None:
    """Return the image that stands for a day. A daily one is preferred to a composite."""
    if day is None:
        return None
    covering = [image for image in images if image.stands_for(day)]
    return min(covering, key=_length_in_days, default=None)


def _length_in_days(image: Image) -> int:
    first, last = dates_of(image)
    return (last - first).days + 1


def choose_pairs(
    targets: list[Image], pairs: list[Pair], screen: Screen, config: StackConfig
) -> list[list[Pair]]:
    """Return the pairs for each target of a series. A target without a clear pair gets none."""

    @cache  # a pair is read only if it comes into question, and only once
    def clear_share(index: int) -> float:
        try:
            return screen.clear_share(pairs[index].fine, pairs[index].coarse)
        except NoOverlapError:
            return 0.0

    chosen = [_bracket(target, pairs, clear_share, config) for target in targets]
    _report_gaps(targets, chosen, config)
    return chosen


def _bracket(
    target: Image, pairs: list[Pair], clear_share: Callable[[int], float], config: StackConfig
) -> list[Pair]:
    """Return the nearest clear pair on each side, and between them any pair of the day itself."""
    day, _ = dates_of(target)
    offsets = [(pair.day - day).days for pair in pairs if pair.day]
    nearest_first = sorted(range(len(pairs)), key=lambda index: abs(offsets[index]))

    def nearest_clear(wanted_offsets: range, min_clear: float) -> list[Pair]:
        for index in nearest_first:
            if offsets[index] in wanted_offsets and clear_share(index) >= max(min_clear, 1e-9):
                return [pairs[index]]
        return []

    before = nearest_clear(range(-config.max_days, 0), config.min_clear)
    after = nearest_clear(range(1, config.max_days + 1), config.min_clear)
    # If other pairs can fill its gaps, any valid pixel of the day itself is worth having.
    min_clear_on_the_day = 0 if before or after else config.min_clear
    same_day = nearest_clear(range(1), min_clear_on_the_day)
    return before + same_day + after


def _report_gaps(targets: list[Image], chosen: list[list[Pair]], config: StackConfig) -> None:
    """Warn of the days that get no result, and refuse a series in which none gets one."""
    lost_days = []
    for target, pairs in zip(targets, chosen, strict=True):
        if not pairs:
            lost_days.append(str(target.day))
    named_days = ", ".join(lost_days[:_DAYS_NAMED])
    if len(lost_days) > _DAYS_NAMED:
        named_days += f" and {len(lost_days) - _DAYS_NAMED} more"
    problem = (
        f"no clear pair (an overlapping one with {config.min_clear:.0%} valid) within "
        f"{config.max_days} days of {named_days}"
    )
    if len(lost_days) == len(targets):
        raise LandlightError(f"There is {problem}; lower input.min_clear or raise input.max_days.")
    if config.start and config.end:
        days_asked = (config.end - config.start).days + 1
        if days_asked > len(targets):
            warn(
                f"The {days_asked} days from {config.start} have only {len(targets)} coarse "
                "images, one for each result."
            )
    if lost_days:
        warn(f"There is {problem}; those days are left out.")
