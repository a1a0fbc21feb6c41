"""The reader ``pairs``, which gives a fusion stack for each day to predict."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import xarray as xr

from landlight import LandlightError, Request, Scene, set_aside
from landlight_starfm import pairing, series
from landlight_starfm.config import StackConfig
from landlight_starfm.frame import Frame
from landlight_starfm.geometry import with_geometry
from landlight_starfm.grids import Box, pixel_size_of
from landlight_starfm.images import Image, with_folders
from landlight_starfm.pairing import Pair
from landlight_starfm.screening import Screen
from landlight_starfm.series import Plan
from landlight_starfm.stack import PairSource, make_stack

_FULL_SIZE = 0.8  # of the largest fine image; the scenes of one path and row differ by less


def scenes(paths: Sequence[Path], request: Request, config: StackConfig) -> Iterator[Scene]:
    """Yield a scene of the kind ``fusion_stack`` for each coarse image that is to be predicted.

    Args:
        paths: The files and folders of the coarse images.
        request: What the user wants. Its box cuts the fine grid.
        config: The settings, which name the pairs or the fine images.
    """
    if request.blocks is not None:
        raise LandlightError("Fusion has no blocks; choose a part of the grid with --bbox.")
    coarse = pairing.find_coarse(paths, config)
    targets = [image for image in coarse if _is_wanted(image, config)]
    if not targets and not config.fill:
        raise LandlightError(
            f"No coarse image in {paths[0]} is of a day from {config.start or 'any'} to "
            f"{config.end or 'any'}."
        )
    if config.pairs:
        pairs = pairing.given_pairs(config)
    else:
        days = series.days_of(coarse, config) if config.fill else []
        days += [pairing.dates_of(target)[0] for target in targets]
        pairs = pairing.dated_pairs(coarse, days, config)
    frame = frame_of(coarse, pairs, config, request.bbox)
    screen = Screen(frame, config.check_scales)
    if config.pairs:
        pairing.check_clear(pairs, screen)
        plans = [Plan(target, target.day, pairs) for target in targets]
    else:
        plans = series.plan_days(targets, coarse, pairs, screen, config)

    for plan in plans:
        with set_aside(plan.target.label):
            if isinstance(plan.target, Image):
                screen.check_target(plan.target, plan.pairs[0].coarse)
            yield replace(_scene(plan, frame, config), crop=request.bbox)


def frame_of(
    coarse: Sequence[Image], pairs: Sequence[Pair], config: StackConfig, bbox: Box | None
) -> Frame:
    """Return the frame of a run, once its masks are known to belong to its images."""
    files = [file for image in coarse for file in image.files]
    _check_masks(config, files + _files_of(pairs))
    first = pairs[0] if config.pairs else _first_of_full_size(pairs)
    return Frame(first.fine, first.coarse, config, bbox)


def _first_of_full_size(pairs: Sequence[Pair]) -> Pair:
    """Return the earliest pair that is no sliver, as a neighbouring path's cut of a box can be.

    Only images of one pixel size are compared, by their number of pixels.
    """
    headers = [pair.fine.header for pair in pairs]
    pixel_size = pixel_size_of(headers[0])
    counts = []
    for header in headers:
        is_comparable = pixel_size is not None and pixel_size_of(header) == pixel_size
        counts.append(header.sizes["y"] * header.sizes["x"] if is_comparable else 0)
    least = _FULL_SIZE * max(counts)
    return next(pair for pair, count in zip(pairs, counts, strict=True) if count >= least)


def _is_wanted(image: Image, config: StackConfig) -> bool:
    """Return whether a coarse image is of the days to predict. Only a series needs its date."""
    is_series = config.fine or config.start or config.end
    if not is_series:
        return True
    first, last = pairing.dates_of(image)
    start = config.start or date.min
    end = config.end or date.max
    return start <= last and first <= end


def _files_of(pairs: Sequence[Pair]) -> list[Path]:
    files = []
    for pair in pairs:
        files += pair.fine.files + pair.coarse.files
    return files


def _check_masks(config: StackConfig, image_files: Sequence[Path]) -> None:
    """Refuse a mask that does not exist, or that would never be used."""
    known = set(with_folders(image_files))
    for image, mask in config.masks:
        if not mask.is_file():
            raise LandlightError(f"The mask {mask} does not exist.")
        if image.resolve() not in known:
            raise LandlightError(
                f"The mask {mask} is for {image}, which is not an image of this run."
            )


def _scene(plan: Plan, frame: Frame, config: StackConfig) -> Scene:
    target = plan.target
    files = target.files + _files_of([*plan.pairs, *plan.further]) + config.layer_files
    lacks = {}
    if len(plan.pairs) < 2:
        subject = plan.day or target.label
        lacks["two_pairs"] = f"This method needs two pairs; {subject} has only one."
    return Scene(
        name=target.name,
        kind="fusion_stack",
        files=tuple(dict.fromkeys(files)),
        load=partial(load_stack, plan, frame, config),
        lacks=lacks,
        dates=target.dates,
    )


def load_stack(plan: Plan, frame: Frame, config: StackConfig) -> xr.Dataset:
    """Return the lazy ``fusion_stack`` of one day."""
    class_maps = [frame.classes(path) for path in config.classes]
    if len(class_maps) == 1:
        class_maps *= len(plan.pairs)
    if isinstance(plan.target, Image):
        read_target = frame.reader(plan.target, is_coarse=True)
        read_sigma = None
    else:
        read_target, read_sigma = plan.target.readers(frame)
    stack = make_stack(
        [_source(pair, plan, frame, config) for pair in plan.pairs],
        read_target,
        frame.grid,
        frame.shape,
        frame.pixel_size,
        classes=class_maps,
        further=[_source(pair, plan, frame, config) for pair in plan.further],
        target_sigma=read_sigma,
        fine_attrs=frame.attrs,
    )
    if frame.coarse_pixel_size:
        stack["target"].attrs["pixel_size"] = frame.coarse_pixel_size
    return with_geometry(stack, plan.day, [pair.fine for pair in plan.pairs])


def _source(pair: Pair, plan: Plan, frame: Frame, config: StackConfig) -> PairSource:
    same_day = _is_of_same_day(pair, plan)
    days = math.nan
    # Different images that bear one date say nothing about time; it may be that of their download.
    if pair.day and plan.day and (same_day or pair.day != plan.day):
        days = (pair.day - plan.day).days
    stamps = []
    for file in _files_of([pair]) + config.layer_files:
        status = file.stat()
        stamps.append((file.resolve(), status.st_size, status.st_mtime_ns))
    return PairSource(
        fine=frame.reader(pair.fine, is_coarse=False),
        coarse=frame.reader(pair.coarse, is_coarse=True),
        name=f"{pair.fine.label} and {pair.coarse.label}",
        days=days,
        same_day=same_day,
        key=repr((stamps, pair.fine.name, pair.coarse.name, config)),
    )


def _is_of_same_day(pair: Pair, plan: Plan) -> bool:
    """Return whether a pair shows the day to predict. Sharing a composite is not enough."""
    if pair.coarse.label != plan.target.label:
        return False
    if pair.day is None or plan.day is None:
        return True
    return pair.day == plan.day
