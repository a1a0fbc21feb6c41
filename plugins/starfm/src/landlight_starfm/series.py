"""Planning a series: the days to make, the pairs of each, and why any day is left out."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from itertools import islice
from typing import NamedTuple

from landlight import LandlightError, warn
from landlight_starfm.config import StackConfig
from landlight_starfm.filling import CoarseImages, Interpolated
from landlight_starfm.frame import NoOverlapError
from landlight_starfm.images import Image
from landlight_starfm.pairing import Pair, dates_of
from landlight_starfm.screening import Screen, Verdict

_ONE_DAY = timedelta(days=1)


class Plan(NamedTuple):
    """What one day is predicted from.

    Attributes:
        target: The coarse image of the day.
        day: The day, if it is known.
        pairs: The nearest clear pair on each side, and between them any pair of the day itself.
        further: The next clear pair beyond those, on each side.
    """

    target: Image | Interpolated
    day: date | None
    pairs: Sequence[Pair]
    further: Sequence[Pair] = ()


class Chooser:
    """Chooses among dated pairs. A pair is read only if it comes into question, and only once."""

    def __init__(self, pairs: Sequence[Pair], screen: Screen, config: StackConfig) -> None:
        self._pairs = pairs
        self._screen = screen
        self._config = config
        self._days = [dates_of(pair.fine)[0] for pair in pairs]
        self._verdicts: dict[int, Verdict] = {}

    def is_clear(self, index: int, min_clear: float) -> bool:
        """Return whether a pair is sound, and valid over that share of the scene."""
        if index not in self._verdicts:
            pair = self._pairs[index]
            try:
                self._verdicts[index] = self._screen.judge(pair.fine, pair.coarse)
            except NoOverlapError:
                self._verdicts[index] = Verdict(clear_share=0.0, is_faulty=False)
        verdict = self._verdicts[index]
        if verdict.is_faulty and self._config.check_pairs:
            return False
        return verdict.clear_share >= max(min_clear, 1e-9)

    def plan(self, target: Image | Interpolated, day: date, *, use_own: bool = True) -> Plan:
        """Choose the pairs for a day, perhaps without its own. There may be none."""
        config = self._config
        before = self._nearest(day, range(-config.max_days, 0), config.min_clear)
        after = self._nearest(day, range(1, config.max_days + 1), config.min_clear)
        # If other pairs can fill its gaps, any valid pixel of the day itself is worth having.
        min_clear_on_the_day = 0 if before or after else config.min_clear
        same_day = self._nearest(day, range(1), min_clear_on_the_day) if use_own else []
        return Plan(target, day, before[:1] + same_day[:1] + after[:1], before[1:] + after[1:])

    def _nearest(self, day: date, wanted_offsets: range, min_clear: float) -> list[Pair]:
        """Return the two nearest clear pairs among those so many days away."""
        offsets = [(pair_day - day).days for pair_day in self._days]
        wanted = [index for index, offset in enumerate(offsets) if offset in wanted_offsets]
        wanted.sort(key=lambda index: abs(offsets[index]))
        clear = (self._pairs[index] for index in wanted if self.is_clear(index, min_clear))
        return list(islice(clear, 2))

    @property
    def best_share(self) -> float:
        """The greatest valid share, 0 to 1, among the pairs that came into question."""
        return max((verdict.clear_share for verdict in self._verdicts.values()), default=0.0)

    def report_faulty(self, *, has_good_pair: bool) -> None:
        """Name the pairs that were passed over as bad. With no good one, that is an error."""
        labels = []
        for index, verdict in sorted(self._verdicts.items()):
            if verdict.is_faulty and self._config.check_pairs:
                labels.append(self._pairs[index].fine.label)
        if labels and not has_good_pair:
            raise LandlightError(
                f"Every pair is bad: the fine image is quite unlike the coarse one of its day in "
                f"{', '.join(labels)}, and no other is clear. Check the files, their bands and "
                "their dates, or set input.check_pairs=false."
            )
        for label in labels:
            warn(f"{label} is quite unlike the coarse image of its day, so that pair is left out.")


def days_of(coarse: Sequence[Image], config: StackConfig) -> list[date]:
    """Return the days from the start to the end, which default to those of the coarse images."""
    start = config.start or dates_of(coarse[0])[0]
    end = config.end or dates_of(coarse[-1])[1]
    if start > end:
        raise LandlightError(f"No coarse image is of a day from {start} to {end}.")
    return [start + offset * _ONE_DAY for offset in range((end - start).days + 1)]


def plan_days(
    targets: list[Image],
    coarse: list[Image],
    pairs: list[Pair],
    screen: Screen,
    config: StackConfig,
) -> list[Plan]:
    """Return a plan for each day that can be made, and warn of the others.

    Args:
        targets: The coarse images from the start to the end.
        coarse: All the coarse images, in order of date.
        pairs: All the pairs within reach.
        screen: The judge of the images.
        config: The settings.
    """
    chooser = Chooser(pairs, screen, config)
    wanted: Sequence[Image | Interpolated] = targets
    if config.fill:
        wanted = _with_filled_days(targets, coarse, screen, config)
    plans = []
    without_pair = []
    for target in wanted:
        day = dates_of(target)[0] if isinstance(target, Image) else target.day
        plan = chooser.plan(target, day)
        if plan.pairs:
            plans.append(plan)
        else:
            without_pair.append(day)

    chooser.report_faulty(has_good_pair=bool(plans))
    problem = (
        f"no clear pair (an overlapping one with {config.min_clear:.0%} valid) within "
        f"{config.max_days} days of {_spans(without_pair)}"
    )
    if not plans:
        raise LandlightError(
            f"There is {problem}; the clearest has {chooser.best_share:.0%}, so lower "
            "input.min_clear or raise input.max_days."
        )
    if not config.fill and (config.start or config.end):
        _report_days_without_image(targets, config)
    if without_pair:
        warn(f"There is {problem}; those days are left out.")
    return plans


def _with_filled_days(
    targets: list[Image], coarse: list[Image], screen: Screen, config: StackConfig
) -> list[Image | Interpolated]:
    """Return the usable targets, and a stand-in for each other day that lies between clear ones."""
    images = CoarseImages(coarse, screen, config)
    usable = [target for target in targets if images.is_usable(target)]
    wanted: list[Image | Interpolated] = [*usable]
    lost = []
    for day in _days_without(usable, days_of(coarse, config)):
        if stand_in := images.interpolated(day):
            wanted.append(stand_in)
        else:
            lost.append(day)
    problem = (
        f"There is no usable coarse image of {_spans(lost)}, and no clear one within "
        f"{config.max_days} days on both sides to fill from"
    )
    if not wanted:
        raise LandlightError(f"{problem}.")
    if lost:
        warn(f"{problem}; those days are left out.")
    return sorted(wanted, key=lambda target: target.name)


def _report_days_without_image(targets: list[Image], config: StackConfig) -> None:
    days = days_of(targets, config)
    missing = _days_without(targets, days)
    is_bounded = config.start and config.end
    if not missing and not (is_bounded and len(days) > len(targets)):
        return
    message = (
        f"The {len(days)} days from {days[0]} have only {len(targets)} coarse images, one for "
        "each result."
    )
    if missing:
        message += f" There is none of {_spans(missing)}; --fill predicts those days too."
    warn(message)


def _days_without(images: Sequence[Image], days: Iterable[date]) -> list[date]:
    return [day for day in days if not any(image.stands_for(day) for image in images)]


def _spans(days: Sequence[date]) -> str:
    """Name some days, and each run of them by its ends.

    Examples:
        >>> _spans([date(2020, 6, 1), date(2020, 6, 2), date(2020, 6, 3), date(2020, 6, 9)])
        '2020-06-01 to 2020-06-03, 2020-06-09'
    """
    runs: list[list[date]] = []
    for day in days:
        if runs and day - runs[-1][-1] == _ONE_DAY:
            runs[-1].append(day)
        else:
            runs.append([day])
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs)
