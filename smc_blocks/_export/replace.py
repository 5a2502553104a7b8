"""Write files whole or not at all."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4


def replace_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file, or leave every one as it was. A link is followed, and a mode is kept."""
    targets = {path.resolve(): data for path, data in contents.items()}
    for target in targets:
        if target.is_dir():
            raise IsADirectoryError(f"{target} is a folder: give another name")
        if target.exists() and not target.is_file():
            raise ValueError(f"{target} is not a regular file: give another name")
    new = {target: _scratch(target) for target in targets}
    # One replacement is atomic. All but the last may have to be undone.
    old = {target: _scratch(target) for target in list(targets)[:-1] if target.exists()}
    done = []
    try:
        for target, data in targets.items():
            with new[target].open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, new[target])
        for target, backup in old.items():
            shutil.copy2(target, backup)
        for target in targets:
            os.replace(new[target], target)
            done.append(target)
    except BaseException:
        for target in done if len(done) < len(targets) else ():
            if target in old:
                os.replace(old[target], target)
            else:
                target.unlink()
        raise
    finally:
        for scratch in (*new.values(), *old.values()):
            scratch.unlink(missing_ok=True)


def check_folder_exists(path: str | os.PathLike[str]) -> None:
    if not Path(path).resolve().parent.is_dir():
        raise FileNotFoundError(f"path {str(path)!r} is in a folder that does not exist: create it")


@contextmanager
def folder_made(folder: Path) -> Iterator[None]:
    """Make a folder and its parents, and remove those again if the work in it fails."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"folder {str(folder)!r} is a file: give a folder")
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for path in missing:
            with suppress(OSError):
                path.rmdir()
        raise


def _scratch(target: Path) -> Path:
    return target.with_name(f".{uuid4().hex}.tmp")
