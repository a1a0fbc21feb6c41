"""From a request to the files that are missing. Nothing is written here."""

import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from landlight import LandlightError, Source, task, warn
from landlight_stac.addresses import shown
from landlight_stac.assets import Asset, assets_of, check_bands, estimated_size
from landlight_stac.box import Box
from landlight_stac.catalogues import Catalogue, Item, search
from landlight_stac.folders import Record, SceneFolder, item_file, read_record
from landlight_stac.remote_file import RemoteFile
from landlight_stac.results import FetchedScene, FetchResult
from landlight_stac.selection import (
    ITEM_FAULTS,
    Selection,
    cloud_of,
    days_of,
    observation_of,
    share_covered,
)
from landlight_stac.signing import Signer
from landlight_stac.web import RemoteError, Web


@dataclass(frozen=True, kw_only=True)
class Order:
    """What the user has asked for. The fields are the arguments of `landlight_stac.fetch`."""

    box: Box
    dates: tuple[date, date]
    output: Path
    max_cloud: float | None
    bands: tuple[str, ...]
    overwrite: bool
    yes: bool


@dataclass(frozen=True)
class Job:
    """A scene that is not whole yet.

    Attributes:
        scene: Its entry in the result.
        source: Its source.
        folder: Where its files go.
        assets: The files that are missing.
        signer: What signs their addresses, if they need that.
    """

    scene: FetchedScene
    source: Source
    folder: SceneFolder
    assets: list[Asset]
    signer: Signer | None


class Plan:
    """The scenes of an order.

    Attributes:
        result: An entry for each chosen scene.
        jobs: The work that is left.
    """

    def __init__(self, web: Web, order: Order) -> None:
        self._web = web
        self._order = order
        self._signer = Signer(web)
        self._whole_sizes: dict[str, int] = {}
        self.result = FetchResult()
        self.jobs: list[Job] = []

    def add(self, source: Source, catalogue: Catalogue) -> None:
        """Search for the scenes of a source, and find out which of their files are missing."""
        order = self._order
        with task(f"Searching for {source.name}"):
            found = self._search(source, catalogue)
        selection = Selection(source, found, order.box, order.dates, order.max_cloud)
        self.result.left_out[source.name] = dict(selection.left_out)
        if not selection.items and not selection.unreadable:
            self.result.empty[source.name] = self._why_empty(source, catalogue, selection)
        check_bands(order.bands, selection.items, source)
        for item in selection.items:
            self._add_scene(source, catalogue, item)
        for name, problem in selection.unreadable.items():
            self.result.scenes.append(FetchedScene(source.name, name, "failed", problems=[problem]))
        if selection.items:
            _warn_of_other_scenes(source, selection.items, order)

    def _search(self, source: Source, catalogue: Catalogue) -> list[Item]:
        limit = self._web.config.max_items
        found = {}
        for item in search(self._web, catalogue, self._order.box, self._order.dates):
            found[item["collection"], str(item["id"])] = item
            if len(found) > limit and not self._order.yes:
                raise LandlightError(
                    f"The search for {source.name} finds more than {limit} items; choose a smaller "
                    "box or a shorter period, or add --yes."
                )
        return list(found.values())

    def _why_empty(self, source: Source, catalogue: Catalogue, selection: Selection) -> str:
        order = self._order
        if cloudy := selection.left_out["cloudy"]:
            return (
                f"Every scene of {source.name} ({cloudy} found) has more than {order.max_cloud:g} "
                "% of cloud; raise --max-cloud."
            )
        collections = " or ".join(dict.fromkeys(one.id for one in catalogue.collections))
        first, last = order.dates
        return (
            f"{shown(catalogue.address)} has no scene of {source.name} (collection {collections}) "
            f"in the box {order.box} from {first} to {last}; check the dates, and that the box is "
            "WEST,SOUTH,EAST,NORTH."
        )

    def _add_scene(self, source: Source, catalogue: Catalogue, item: Item) -> None:
        day, _ = days_of(source, item)
        scene = FetchedScene(source.name, str(item["id"]), "failed", day, cloud_of(item))
        self.result.scenes.append(scene)
        signer = self._signer if catalogue.signs else None
        try:
            scene.covers = share_covered(item, self._order.box)
            assets = assets_of(item, catalogue.collections, catalogue.address)
            folder = self._folder(source, item, assets)
            missing = [asset for asset in assets if not folder.has(asset.name)]
            scene.size = sum(self._size(asset, item, source, signer) for asset in missing)
        except RemoteError as error:
            scene.problems.append(str(error))
            return
        except ITEM_FAULTS as error:
            scene.problems.append(f"its assets cannot be understood ({type(error).__name__})")
            return
        scene.folder = folder.path
        if folder.is_complete([asset.name for asset in assets]):
            scene.state = "up to date"
        else:
            scene.state = "to fetch"
            self.jobs.append(Job(scene, source, folder, missing, signer))

    def _folder(self, source: Source, item: Item, assets: list[Asset]) -> SceneFolder:
        """Return a scene's folder, and refuse one that holds something else."""
        order = self._order
        path = order.output / source.name / item["id"]
        is_cut = any(asset.is_geotiff for asset in assets)
        wanted = Record(order.box if is_cut else None, source.margin, item=item)
        folder = SceneFolder(path, wanted, overwrite=order.overwrite)
        if path.is_file():
            raise LandlightError(f"{path} is a file, not a folder; choose another output.")
        if order.overwrite or not path.exists():
            return folder
        advice = "choose another output, or add --overwrite to replace its files"
        if folder.earlier is None and any(path.iterdir()):
            raise LandlightError(f"{path} exists, but has no record of a fetch; {advice}.")
        if folder.earlier and folder.earlier.box not in (None, wanted.box):
            raise LandlightError(f"{path} is cut to another box, {folder.earlier.box}; {advice}.")
        return folder

    def _size(self, asset: Asset, item: Item, source: Source, signer: Signer | None) -> int:
        """Estimate a file's download. Whole files are taken to be as large as the first one."""
        size = estimated_size(asset, item, source, self._order.box)
        if size is not None:
            return size
        if source.name not in self._whole_sizes:
            try:
                with tempfile.TemporaryFile() as copy:
                    remote = RemoteFile(self._web, signer, asset.address, copy)
            except RemoteError as error:
                raise RemoteError(f"{asset.name}: {error}") from None
            self._whole_sizes[source.name] = remote.size
        return self._whole_sizes[source.name]


def _warn_of_other_scenes(source: Source, chosen: list[Item], order: Order) -> None:
    """Warn of scenes from earlier fetches that do not go with the chosen ones."""
    parent = order.output / source.name
    chosen_ids = {str(item["id"]) for item in chosen}
    observations = {observation_of(source, item) for item in chosen}
    other_boxes = []
    duplicates = []
    for folder in sorted(parent.glob("[!.]*")):
        record = None if folder.name in chosen_ids else read_record(item_file(folder))
        if record is None:
            continue
        if record.box not in (None, order.box):
            other_boxes.append(folder.name)
        elif observation_of(source, record.item) in observations:
            duplicates.append(folder.name)
    if other_boxes:
        warn(
            f"{parent} also holds scenes that are cut to another box, such as {other_boxes[0]} "
            f"({len(other_boxes)} in all); they stay as they are."
        )
    if duplicates:
        warn(
            f"{parent} holds other versions of scenes of this fetch; remove them, so that no "
            f"observation counts twice: {', '.join(duplicates)}."
        )
