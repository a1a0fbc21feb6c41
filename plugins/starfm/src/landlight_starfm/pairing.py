"""Choosing the pairs for each day to predict."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, partial
from pathlib import Path

import numpy as np
import xarray as xr

from landlight import LandlightError, Request, Scene, set_aside, warn
from landlight_starfm.config import StackConfig
from landlight_starfm.geometry import with_geometry
from landlight_starfm.images import Frame, Image, NoOverlapError, find_images
from landlight_starfm.screening import Screen
from landlight_starfm.stack import make_stack


@dataclass(frozen=True)
class Pair:
    """A fine and a coarse image of one day."""

    fine: Image
    coarse: Image

    @property
    def day(self) -> date | None:
        """The day, if the fine image tells."""
        return self.fine.dates and self.fine.dates[0]


def scenes(paths: Sequence[Path], request: Request, config: StackConfig) -> Iterator[Scene]:
    """One scene for each coarse image among `paths` that is to be predicted."""
    if request.blocks is not None:
        raise LandlightError("Fusion has no blocks; choose a part of the grid with --bbox.")
    coarse = find_images(paths, config.coarse_reader, config)
    targets = [image for image in coarse if _in_range(image, config)]
    if not targets:
        raise LandlightError(
            f"No coarse image in {paths[0]} is of a day from {config.start or 'any'} to "
            f"{config.end or 'any'}."
        )
    pairs = _given_pairs(config) if config.pairs else _dated_pairs(coarse, targets, config)
    _check_masks(
        config, [*coarse, *(image for pair in pairs for image in (pair.fine, pair.coarse))]
    )
    frame = Frame(pairs[0].fine, pairs[0].coarse, config, request.bbox)
    screen = Screen(frame, config.check_scales)
    if config.pairs:
        _check_clear(pairs, screen)
        chosen = [pairs] * len(targets)
    else:
        clear_share = cache(partial(_share_if_overlapping, pairs, screen))
        chosen = [_bracket(target, pairs, clear_share, config) for target in targets]
        _check_brackets(targets, chosen, config)
    for target, own in zip(targets, chosen, strict=True):
        if own:
            with set_aside(target.label):
                screen.check_target(target, own[0].coarse)
                yield replace(_scene(target, own, frame, config), crop=request.bbox)


def _check_clear(pairs: list[Pair], screen: Screen) -> None:
    shares = [screen.clear_share(pair.fine, pair.coarse) for pair in pairs]
    names = f"{pairs[0].fine.label} and {pairs[0].coarse.label}"
    if not any(shares):
        raise LandlightError(f"There is no clear pair: no pixel is valid in both {names}.")
    if max(shares) < 0.5:
        warn(f"No pair is valid over more than {max(shares):.0%} of the scene; are tiles missing?")


def _share_if_overlapping(pairs: list[Pair], screen: Screen, index: int) -> float:
    try:
        return screen.clear_share(pairs[index].fine, pairs[index].coarse)
    except NoOverlapError:
        return 0.0


def _in_range(image: Image, config: StackConfig) -> bool:
    if image.dates is None:
        if config.fine or config.start or config.end:
            raise _undated(image)
        return True
    return (config.start or date.min) <= image.dates[1] and image.dates[0] <= (
        config.end or date.max
    )


def _undated(image: Image) -> LandlightError:
    return LandlightError(
        f"{image.label} has no date; put YYYY-MM-DD in its name, or use --pair and --target."
    )


def _of_day(images: Sequence[Image], day: date | None) -> Image | None:
    """The image that stands for a day; a daily one before a composite."""
    spans = [
        (i.dates[1] - i.dates[0], n)
        for n, i in enumerate(images)
        if day and i.dates and i.dates[0] <= day <= i.dates[1]
    ]
    return images[min(spans)[1]] if spans else None


def _given_pairs(config: StackConfig) -> list[Pair]:
    pairs = []
    for fine_path, coarse_path in config.pairs:
        fine = find_images([fine_path], config.fine_reader, config)
        coarse = find_images([coarse_path], config.coarse_reader, config)
        day = fine[0].dates and fine[0].dates[0]
        partner = coarse[0] if len(coarse) == 1 else _of_day(coarse, day)
        if len(fine) > 1 or partner is None:
            raise LandlightError(
                f"{fine_path if len(fine) > 1 else coarse_path} holds images of several days, or "
                "undated ones; name one, or use --fine and --coarse."
            )
        if day and partner.dates and not _of_day([partner], day):
            warn(
                f"{fine_path} is of {day}, but its partner {partner.label} is of "
                f"{partner.dates[0]}."
            )
        pairs.append(Pair(fine[0], partner))
    return pairs


def _dated_pairs(
    coarse: Sequence[Image], targets: Sequence[Image], config: StackConfig
) -> list[Pair]:
    """The pairs that are near enough in time to serve."""
    days, pairs = [target.dates[0] for target in targets if target.dates], []
    for fine in find_images(config.fine, config.fine_reader, config):
        if fine.dates is None:
            raise _undated(fine)
        near = min(abs(day - fine.dates[0]).days for day in days) <= config.max_days
        if near and (partner := _of_day(coarse, fine.dates[0])):
            pairs.append(Pair(fine, partner))
    if not pairs:
        raise LandlightError(
            f"There is no clear pair: no fine image in {config.fine[0]} within {config.max_days} "
            "days has a coarse one of its own day."
        )
    return pairs


def _check_masks(config: StackConfig, images: Sequence[Image]) -> None:
    known = {
        p.resolve()
        for image in images
        for tile in image.tiles
        for f in tile.files
        for p in (f, f.parent)
    }
    for image, mask in config.masks:
        if not mask.is_file():
            raise LandlightError(f"The mask {mask} does not exist.")
        if image.resolve() not in known:
            raise LandlightError(
                f"The mask {mask} is for {image}, which is not an image of this run."
            )


def _bracket(
    target: Image, pairs: list[Pair], clear_share: Callable[[int], float], config: StackConfig
) -> list[Pair]:
    """The nearest clear pair on each side, and between them any pair of the day itself."""
    assert target.dates is not None
    away = [(pair.day - target.dates[0]).days for pair in pairs if pair.day]
    nearest = sorted(
        (i for i in range(len(pairs)) if abs(away[i]) <= config.max_days),
        key=lambda i: abs(away[i]),
    )

    def first(side: int, least: float) -> list[Pair]:
        found = (
            i for i in nearest if np.sign(away[i]) == side and clear_share(i) >= max(least, 1e-9)
        )
        return [pairs[index] for index in [next(found, None)] if index is not None]

    before, after = first(-1, config.min_clear), first(1, config.min_clear)
    return before + first(0, 0 if before or after else config.min_clear) + after


def _check_brackets(targets: list[Image], chosen: list[list[Pair]], config: StackConfig) -> None:
    lost = [
        str(target.dates[0])
        for target, own in zip(targets, chosen, strict=True)
        if target.dates and not own
    ]
    problem = (
        f"no clear pair (an overlapping one with {config.min_clear:.0%} valid) within "
        f"{config.max_days} days of "
        f"{', '.join(lost[:3])}{f' and {len(lost) - 3} more' if len(lost) > 3 else ''}"
    )
    if len(lost) == len(targets):
        raise LandlightError(f"There is {problem}; lower input.min_clear or raise input.max_days.")
    asked = (config.end - config.start).days + 1 if config.start and config.end else 0
    if asked > len(targets):
        warn(
            f"The {asked} days from {config.start} have only {len(targets)} coarse images, one for "
            "each result."
        )
    if lost:
        warn(f"There is {problem}; those days are left out.")


def _scene(target: Image, pairs: list[Pair], frame: Frame, config: StackConfig) -> Scene:
    day = target.dates and target.dates[0]
    images = [target, *(image for pair in pairs for image in (pair.fine, pair.coarse))]
    files = [file for image in images for tile in image.tiles for file in tile.files]
    lacks = {"two_pairs": f"This method needs two pairs; {day or target.label} has only one."}
    return Scene(
        name=str(day or target.tiles[0].name),
        kind="fusion_stack",
        files=tuple(dict.fromkeys([*files, *config.classes, *(mask for _, mask in config.masks)])),
        load=partial(_load, target, pairs, frame, config),
        lacks=lacks if len(pairs) < 2 else {},
        dates=target.dates,
    )


def _load(target: Image, pairs: list[Pair], frame: Frame, config: StackConfig) -> xr.Dataset:
    day = target.dates and target.dates[0]
    maps = [frame.classes(path) for path in config.classes]
    stack = make_stack(
        [
            (frame.reader(p.fine, is_coarse=False), frame.reader(p.coarse, is_coarse=True))
            for p in pairs
        ],
        frame.reader(target, is_coarse=True),
        frame.grid,
        (frame.shape[0], frame.shape[1]),
        frame.pixel_size,
        classes=maps * len(pairs) if len(maps) == 1 else maps,
        same_day=[
            pair.coarse.label == target.label and (pair.day == day or not (day and pair.day))
            for pair in pairs
        ],
        fine_attrs=frame.attrs,
    )
    return with_geometry(stack, day, [pair.fine for pair in pairs])
