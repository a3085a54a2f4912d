"""Puts a saved model in the place of whatever results a folder holds, so that a failure leaves those as they were."""

import copy
from contextlib import suppress

from dycore.arrays import Fields
from dycore.io import files
from dycore.io.restart import checkpoint
from dycore.io.run_folder import RunFolder
from dycore.parallel.world import World


def write(world: World, folder: RunFolder, header: checkpoint.Header, state: Fields) -> None:
    """Collective. Rank 0 must have locked the folder."""
    staged = copy.copy(folder)
    staged.checkpoint = folder.new_checkpoint
    with world.together(), files.writing(staged.checkpoint):
        if world.is_root:
            staged.checkpoint.unlink(missing_ok=True)  # of a save that was killed
    checkpoint.write(world, staged, header, state)
    with world.together(), files.writing(folder.settings):
        if world.is_root:
            _replace_results(folder, header.configuration)


def _replace_results(folder: RunFolder, settings_text: str) -> None:
    """Nothing is deleted until all is written, and at every moment the folder has a checkpoint that fits its files."""
    new_settings = files.aside(folder.settings)
    try:
        new_settings.write_text(settings_text, encoding="utf-8")
        files.sync(new_settings)
        for path in folder.results():
            if path not in (folder.checkpoint, folder.new_checkpoint, new_settings):
                path.unlink()
        folder.picture.unlink(missing_ok=True)
        folder.new_checkpoint.replace(folder.checkpoint)
        new_settings.replace(folder.settings)
        files.sync(folder.path)
    finally:
        for path in (folder.new_checkpoint, new_settings):
            with suppress(OSError):
                path.unlink()
