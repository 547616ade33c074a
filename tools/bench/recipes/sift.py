"""SIFT descriptors of the wallpaper pictures in Debian: the same kind of data as BigANN, but not BigANN."""

from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np

from recipes.common import debian, hold_out, save

PHOTO_PACKAGES = [
    "mate-backgrounds",
    "plasma-workspace-wallpapers",
    "ukui-wallpapers",
    "lomiri-wallpapers-16.04",
    "lomiri-wallpapers-20.04",
]


def photos(cache: Path) -> list[Path]:
    """One file per picture: the packages ship some at several sizes."""
    found: dict[str, Path] = {}
    for package in PHOTO_PACKAGES:
        for path in sorted(debian(cache, package).rglob("*.jpg")):
            if path.is_symlink() or path.stat().st_size < 200_000:
                continue
            name = path.parts[-4] if "contents" in path.parts else path.stem.split("_3840")[0].split("_5640")[0]
            if name not in found or path.stat().st_size > found[name].stat().st_size:
                found[name] = path
    return [found[name] for name in sorted(found)]


def descriptors(job: tuple[Path, int]) -> np.ndarray:
    """SIFT descriptors of a picture; views past the first are stretched, turned and mirrored."""
    import cv2

    cv2.setNumThreads(1)
    path, view = job
    image: Any = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
    shrink = min(1.0, 2560 / max(image.shape))
    rng = np.random.default_rng(view)
    if view:
        image = image[:, ::-1] if view % 2 else image
        image = 255 - image if view % 4 > 1 else image
        height, width = image.shape
        turn = cv2.getRotationMatrix2D((width / 2, height / 2), rng.uniform(0, 180), 1)
        image = cv2.warpAffine(np.ascontiguousarray(image), turn, (width, height), borderMode=cv2.BORDER_REFLECT)
    stretch = rng.uniform(1.1, 1.6) if view else 1.0
    image = cv2.resize(image, None, fx=shrink * stretch, fy=shrink / stretch, interpolation=cv2.INTER_AREA)
    _, found = cv2.SIFT.create(60_000, contrastThreshold=0.004).detectAndCompute(image, None)
    return np.empty((0, 128), np.uint8) if found is None else found.astype(np.uint8)


def described(cache: Path, name: str, pictures: list[Path], view: int) -> np.ndarray:
    """The descriptors of one view of some pictures. They are kept, since the larger sets share them."""
    kept = cache / f"sift-{name}-{view}.npy"
    if not kept.exists():
        with Pool() as pool:
            found = pool.map(descriptors, [(path, view) for path in pictures], 1)
        np.save(cache / "sift-unfinished.npy", np.concatenate(found))
        (cache / "sift-unfinished.npy").rename(kept)
    return np.load(kept)


def draw(cache: Path, rows: int, others: int) -> tuple[np.ndarray, np.ndarray]:
    """Descriptors of nine pictures in ten, picture by picture, and others from the tenth."""
    pictures = photos(cache)
    other = pictures[::10]
    pictures = [path for path in pictures if path not in other]
    found: list[np.ndarray] = []
    while sum(map(len, found)) < rows:
        found.append(described(cache, "base", pictures, len(found)))
    every, shifted = np.concatenate(found), described(cache, "other", other, 0)
    return every[hold_out(len(every), rows)], shifted[hold_out(len(shifted), others)]


def sift(out: Path, cache: Path, rows: int = 1_000_000, queries: int = 5000) -> None:
    every, other = draw(cache, rows + queries, queries)
    held = hold_out(len(every), queries)
    save(out, "l2", every[~held], query=every[held], query_other=other)
