"""Sniffers' captures: their records, and the IEEE 802.15.4 frames or Bluetooth packets in them."""

from optimizer.inputs.captures.records import is_capture
from optimizer.inputs.captures.table import read_capture

__all__ = ["is_capture", "read_capture"]
