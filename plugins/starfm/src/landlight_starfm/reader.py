"""The reader ``pairs``, which gives a fusion stack for each day to predict."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import xarray as xr

from landlight import LandlightError, Request, Scene, set_aside
from landlight_starfm import pairing
from landlight_starfm.config import StackConfig
from landlight_starfm.frame import Frame
from landlight_starfm.geometry import with_geometry
from landlight_starfm.images import Image, find_images, with_folders
from landlight_starfm.pairing import Pair
from landlight_starfm.screening import Screen
from landlight_starfm.stack import make_stack


def scenes(paths: Sequence[Path], request: Request, config: StackConfig) -> Iterator[Scene]:
    """Yield a scene of the kind ``fusion_stack`` for each coarse image that is to be predicted.

    Args:
        paths: The files and folders of the coarse images.
        request: What the user wants. Its box cuts the fine grid.
        config: The settings, which name the pairs or the fine images.
    """
    if request.blocks is not None:
        raise LandlightError("Fusion has no blocks; choose a part of the grid with --bbox.")
    coarse = find_images(paths, config.coarse_reader, config)
    targets = [image for image in coarse if _is_wanted(image, config)]
    if not targets:
        raise LandlightError(
            f"No coarse image in {paths[0]} is of a day from {config.start or 'any'} to "
            f"{config.end or 'any'}."
        )
    if config.pairs:
        pairs = pairing.given_pairs(config)
    else:
        pairs = pairing.dated_pairs(coarse, targets, config)
    _check_masks(config, _files_of(coarse, pairs))

    frame = Frame(pairs[0].fine, pairs[0].coarse, config, request.bbox)
    screen = Screen(frame, config.check_scales)
    if config.pairs:
        pairing.check_clear(pairs, screen)
        chosen = [pairs] * len(targets)
    else:
        chosen = pairing.choose_pairs(targets, pairs, screen, config)

    for target, its_pairs in zip(targets, chosen, strict=True):
        if not its_pairs:
            continue
        with set_aside(target.label):
            screen.check_target(target, its_pairs[0].coarse)
            yield replace(_scene(target, its_pairs, frame, config), crop=request.bbox)


def _is_wanted(image: Image, config: StackConfig) -> bool:
    """Return whether a coarse image is of the days to predict. Only a series needs its date."""
    is_series = config.fine or config.start or config.end
    if not is_series:
        return True
    first, last = pairing.dates_of(image)
    start = config.start or date.min
    end = config.end or date.max
    return start <= last and first <= end


def _files_of(images: Sequence[Image], pairs: Sequence[Pair]) -> list[Path]:
    files = []
    for image in images:
        files += image.files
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


def _scene(target: Image, pairs: list[Pair], frame: Frame, config: StackConfig) -> Scene:
    files = _files_of([target], pairs) + config.layer_files
    lacks = {}
    if len(pairs) < 2:
        subject = target.day or target.label
        lacks["two_pairs"] = f"This method needs two pairs; {subject} has only one."
    return Scene(
        name=str(target.day or target.tiles[0].name),
        kind="fusion_stack",
        files=tuple(dict.fromkeys(files)),
        load=partial(_load, target, pairs, frame, config),
        lacks=lacks,
        dates=target.dates,
    )


def _load(target: Image, pairs: list[Pair], frame: Frame, config: StackConfig) -> xr.Dataset:
    class_maps = [frame.classes(path) for path in config.classes]
    if len(class_maps) == 1:
        class_maps *= len(pairs)
    readers = []
    for pair in pairs:
        read_fine = frame.reader(pair.fine, is_coarse=False)
        read_coarse = frame.reader(pair.coarse, is_coarse=True)
        readers.append((read_fine, read_coarse))
    stack = make_stack(
        readers,
        frame.reader(target, is_coarse=True),
        frame.grid,
        frame.shape,
        frame.pixel_size,
        classes=class_maps,
        same_day=[_is_of_same_day(pair, target) for pair in pairs],
        fine_attrs=frame.attrs,
    )
    return with_geometry(stack, target.day, [pair.fine for pair in pairs])


def _is_of_same_day(pair: Pair, target: Image) -> bool:
    """Return whether a pair shows the day to predict. Sharing a composite is not enough."""
    if pair.coarse.label != target.label:
        return False
    if pair.day is None or target.day is None:
        return True
    return pair.day == target.day
