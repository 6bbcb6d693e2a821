"""The relaying schemes, one per file. pnc_sdr/modes.py lists them."""

import importlib

from pnc_sdr.config import LinkConfig
from pnc_sdr.link.schemes.base import Scheme
from pnc_sdr.phy.coding.block_code import BlockCode


def scheme_of(link: LinkConfig, code: BlockCode | None = None) -> Scheme:
    return importlib.import_module(f"{__name__}.{link.scheme}").SCHEME(link, code=code)
