"""Sends the paths' response files along with each run, since a worker may be on another host."""

import hashlib
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pnc_sdr.config import Config, with_options
from pnc_sdr.config.responses import check_paths


class ResponseFiles:
    """The contents of a sweep's response files, checked and read once before the first run."""

    def __init__(self, configs: Iterable[Config]) -> None:
        self._contents = {file: Path(file).read_bytes() for file in sorted(check_paths(configs))}

    def hashes(self) -> dict[str, str]:
        return {file: hashlib.sha256(data).hexdigest() for file, data in self._contents.items()}

    def of(self, config: Config) -> dict[str, bytes]:
        """Return the contents of this config's response files, by the name of the channel path."""
        files = {path: config.channel.draws(path).response for path in config.topology.paths}
        return {path: self._contents[file] for path, file in files.items() if file}


@contextmanager
def with_own_copies(config: Config, contents: dict[str, bytes]) -> Iterator[Config]:
    """On a worker, write the responses to temporary files and yield a config that uses them."""
    if not contents:
        yield config
        return
    with tempfile.TemporaryDirectory() as folder:
        files = {f"{path}_response": Path(folder, f"{path}.npy") for path in contents}
        for file, data in zip(files.values(), contents.values(), strict=True):
            file.write_bytes(data)
        yield with_options(config, **files)
