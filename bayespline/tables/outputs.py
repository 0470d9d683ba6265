"""Output files: checked before the work, and put in place together once they are complete."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path


def check_outputs(source: str, paths: Sequence[Path]) -> None:
    """Refuse outputs that cannot be written, or that would replace the input or each other."""
    for index, path in enumerate(paths):
        try:
            problem = _obstacle(source, _target(path), [_target(other) for other in paths[:index]])
        except OSError as error:
            problem = str(error.strerror)
        if problem:
            raise ValueError(f"cannot write {str(path)!r}: {problem}; choose another path.")


def _target(path: Path) -> Path:
    # Replacing a symbolic link would leave the file behind it out of date.
    return Path(os.path.realpath(path))


def _obstacle(source: str, target: Path, others: list[Path]) -> str | None:
    if not target.parent.is_dir():
        return f"there is no folder {str(target.parent)!r}"
    if target in others:
        return "two outputs have this path"
    if target.exists():
        if not target.is_file():
            return "it is a folder" if target.is_dir() else "it is not an ordinary file"
        if _is_input(source, target):
            return "it is the input file"
        if any(other.exists() and target.samefile(other) for other in others):
            return "two outputs have this path"
        if not os.access(target, os.W_OK):
            return "it is read-only"
    return None if os.access(target.parent, os.W_OK) else "its folder is read-only"


def _is_input(source: str, target: Path) -> bool:
    try:
        return os.path.samestat(os.stat(sys.stdin.fileno() if source == "-" else source), target.stat())
    except OSError:
        return False  # An input that cannot be opened is for the reader to report.


@contextmanager
def staged(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield a temporary path for each of `paths`, and move them all into place if the block succeeds."""
    targets = [_target(path) for path in paths]
    drafts = [
        _beside(target, "".join(path.suffixes[-2:])) for path, target in zip(paths, targets, strict=True)
    ]
    try:
        for draft, target in zip(drafts, targets, strict=True):
            # Unlike tempfile's private files, these get the permissions of any new file.
            draft.touch(exist_ok=False)
            if target.is_file():
                shutil.copymode(target, draft)
        yield list(drafts)
        _move_all(drafts, targets)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".bayespline-{secrets.token_hex(8)}{suffix}")


def _move_all(drafts: list[Path], targets: list[Path]) -> None:
    # Old files are set aside until the last move, which can fail: Windows locks a file that Excel has open.
    backups: dict[Path, Path] = {}
    moved = []
    try:
        for draft, target in zip(drafts, targets, strict=True):
            if target.is_file():
                backups[target] = target.replace(_beside(target, ".old"))
            moved.append(draft.replace(target))
    except BaseException:
        for target in moved:
            target.unlink()
        for target, backup in backups.items():
            backup.replace(target)
        raise
    for backup in backups.values():
        backup.unlink()
